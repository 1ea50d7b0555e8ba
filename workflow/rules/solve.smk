# A job's file name holds a fingerprint of all that it depends on, so these rules need no params.


rule plan:
    """Check a study's mathematics, and list the files that make up its results."""
    output:
        f"{FOLDER}/plan-{{fingerprint}}.json",
    log:
        f"{FOLDER}/logs/plan-{{fingerprint}}.log",
    wildcard_constraints:
        study=STUDY,
    priority: 10
    retries: 0
    localrule: True
    run:
        with logged(log[0], WorkflowError):
            TASKS.write_plan(wildcards.study)


rule solve:
    """One scheme with one step count and seed; or a reference, a baseline or a SciPy method."""
    input:
        needed_files,
    output:
        f"{FOLDER}/{{folder}}/{{job}}.nc",
    log:
        f"{FOLDER}/logs/{{folder}}/{{job}}.log",
    wildcard_constraints:
        study=STUDY,
        folder="support|runs/[^/]+",
        job="[^/]+",
    group:
        job_group
    resources:
        mem_mb=job_megabytes,
        runtime=job_minutes,
    run:
        with logged(log[0], WorkflowError):
            TASKS.solve(wildcards.study, f"{wildcards.folder}/{wildcards.job}.nc")
