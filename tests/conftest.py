import textwrap

import pytest


@pytest.fixture
def write(tmp_path):
    """Writes indented text to a file of the test's own folder, and gives its path."""

    def write(text, name="study.yaml"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    return write
