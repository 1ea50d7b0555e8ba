import logging
import re
import sys
from contextlib import contextmanager

from snakemake.exceptions import WorkflowError

from randeuler.errors import RandeulerError
from randeuler.report.captions import CAPTIONS
from randeuler.tasks import Tasks, logged

# Jobs that are estimated to take fewer seconds share a cluster submission.
SMALL_JOB = 120


@contextmanager
def refusals():
    """Stop with the message alone, and no traceback."""
    try:
        yield
    except RandeulerError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


def without_frames(record):
    """A known fault's message says all. Snakemake would put a traceback around it."""
    place = r'RuleException:\nWorkflowError in file "[^"]*(solve|aggregate)\.smk", line \d+:\n'
    if known := re.match(rf'{place}(.*?)\n  File "', str(record.msg), re.S):
        record.msg = known[2]
    return True


logging.getLogger("snakemake.logging").addFilter(without_frames)

with refusals():
    TASKS = Tasks.from_config(config)

FOLDER = f"{TASKS.results}/{{study}}"
STUDY = "|".join(map(re.escape, TASKS.studies))


def job_of(wildcards):
    return TASKS.job(wildcards.study, f"{wildcards.folder}/{wildcards.job}.nc")


def needed_files(wildcards):
    return TASKS.paths(wildcards.study, job_of(wildcards).needs)


def job_group(wildcards):
    return "small" if job_of(wildcards).seconds < SMALL_JOB else None


def job_megabytes(wildcards, attempt):
    return job_of(wildcards).megabytes * 2 ** (attempt - 1)


def job_minutes(wildcards, attempt):
    return int(3 + job_of(wildcards).seconds / 60) * 3 ** (attempt - 1)


def stored_files_of(plan):
    return TASKS.paths(plan.name, [plan.file_name, *plan.job_files])


def planned_files(wildcards):
    return stored_files_of(TASKS.plan(wildcards.study))


def reported_files():
    files = []
    for plan in map(TASKS.plan, TASKS.studies):
        figures = expand("figures/{name}.{kind}", name=plan.figures, kind=["png", "pdf"])
        files += TASKS.paths(plan.name, [*plan.tables, *figures])
    return files


def stored_files():
    """They are targets too, or Snakemake would not miss one while the tables exist."""
    plans = map(TASKS.plan, TASKS.studies)
    return [path for plan in plans for path in stored_files_of(plan)]


def caption(wildcards):
    """In reStructuredText, with every sign escaped."""
    text = f"{TASKS.plan(wildcards.study).title}. {CAPTIONS[wildcards.name]}"
    return re.sub(r"^|[^\w\s]|_", lambda sign: rf"\{sign[0] or ' '}", text)
