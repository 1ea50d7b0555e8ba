"""Does a job of any kind."""

from collections.abc import Callable

import xarray as xr

from randeuler.jobs.baseline import baseline
from randeuler.jobs.comparison import compare
from randeuler.jobs.reference import solve_reference
from randeuler.jobs.run import run
from randeuler.store.netcdf import provenance
from randeuler.study.jobs import Job
from randeuler.study.model import Study


def compute(study: Study, job: Job, read: Callable[[str], xr.Dataset]) -> xr.Dataset:
    """`read` gives the result of an earlier job from its path."""
    reference = read(job.needs[0]) if job.needs else None
    label = f"{study.name}, {job.name or job.kind}"
    if job.kind == "run":
        result = run(job, reference, f"{label}, {job.steps} steps, seed {job.seed}")
    elif job.kind == "comparison":
        result = compare(job, reference, label)
    elif job.kind == "baseline":
        result = baseline(job.case, reference, label)
    else:
        assert job.case.reference
        result = solve_reference(job.case.reference, label)
    settings = study.settings | {"parameters": job.case.constants}
    return result.assign_attrs(provenance(study.title, settings, [job.seed]), job=job.path)
