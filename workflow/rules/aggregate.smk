# These are light, so they stay off the cluster. Run in one process, they pool the runs only once.
# Their priorities are above those of solving, so that one study's results do not wait for another.


rule errors:
    """Pool the seeds into errors with intervals, orders and flags."""
    input:
        planned_files,
    output:
        f"{FOLDER}/errors.nc",
    log:
        f"{FOLDER}/logs/errors.nc.log",
    wildcard_constraints:
        study=STUDY,
    priority: 5
    retries: 0
    localrule: True
    run:
        with logged(log[0], WorkflowError):
            SESSION.pool(wildcards.study)


rule document:
    input:
        rules.errors.output,
    output:
        f"{FOLDER}/{{name}}",
    log:
        f"{FOLDER}/logs/{{name}}.log",
    wildcard_constraints:
        study=STUDY,
        name=any_of(TABLES - CAPTIONS.keys()),
    priority: 2
    retries: 0
    localrule: True
    run:
        with logged(log[0], WorkflowError):
            TASKS.report(study_of(wildcards), wildcards.name)


rule table:
    """One with a caption, which Snakemake's report shows."""
    input:
        rules.errors.output,
    output:
        report(
            f"{FOLDER}/{{name}}",
            caption="../report/caption.rst",
            category="{study}",
            labels={"kind": "table", "name": "{name}"},
        ),
    log:
        f"{FOLDER}/logs/{{name}}.log",
    wildcard_constraints:
        study=STUDY,
        name=any_of(TABLES & CAPTIONS.keys()),
    priority: 2
    retries: 0
    localrule: True
    params:
        caption=caption,
    run:
        with logged(log[0], WorkflowError):
            TASKS.report(study_of(wildcards), wildcards.name)


rule figure:
    input:
        rules.errors.output,
    output:
        report(
            f"{FOLDER}/figures/{{name}}.png",
            caption="../report/caption.rst",
            category="{study}",
            labels={"kind": "figure", "name": "{name}"},
        ),
        f"{FOLDER}/figures/{{name}}.pdf",
    log:
        f"{FOLDER}/logs/{{name}}.log",
    wildcard_constraints:
        study=STUDY,
        name=any_of(FIGURES),
    priority: slow_figures_first
    retries: 0
    localrule: True
    params:
        caption=caption,
    run:
        with logged(log[0], WorkflowError):
            TASKS.report(study_of(wildcards), wildcards.name)


rule verdict:
    """Fail on a missed expectation, but only once every study's results are written."""
    input:
        reported_files(),
    output:
        f"{FOLDER}/.passed",
    log:
        f"{FOLDER}/logs/verdict.log",
    wildcard_constraints:
        study=STUDY,
    retries: 0
    localrule: True
    run:
        with logged(log[0], WorkflowError):
            TASKS.judge(study_of(wildcards), output[0])
