"""Short hashes that change whenever something that a result depends on does."""

import hashlib
import json
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def fingerprint(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:12]


def file_fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:12]


@cache
def _source_fingerprint(*folders: str) -> str:
    files = [path for folder in folders for path in sorted((_PACKAGE / folder).rglob("*.py"))]
    return fingerprint([file_fingerprint(path) for path in files])


def solver_fingerprint() -> str:
    """Covers the code that decides what a run file holds."""
    return _source_fingerprint("formula", "study", "native", "solver", "problem", "jobs", "store")


def report_fingerprint() -> str:
    """Covers the code that turns run files into tables and figures."""
    return _source_fingerprint("analysis", "report")
