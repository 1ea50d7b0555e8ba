"""Where the workflow, its profiles and the example studies are: in a wheel, or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent


def snakefile() -> str:
    """The workflow's path, for Snakemake's `module` directive."""
    return str(ROOT / "workflow" / "Snakefile")


def examples() -> dict[str, list[Path]]:
    """The files of each example: its study, then any others of the same name."""
    paper = sorted((ROOT / "config" / "studies").glob("*.yaml"))
    studies = [*sorted((ROOT / "config" / "examples").glob("*.yaml")), *paper]
    return {"paper": paper} | {
        study.stem: [study, *(p for p in study.parent.glob(f"{study.stem}.*") if p != study)]
        for study in studies
    }
