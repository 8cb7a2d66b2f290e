"""The solvers in examples/, as they are or with a mistake planted in their source."""

import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.support import EXAMPLES
from verification.files.python_file import load_scheme

needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")


class Bug(NamedTuple):
    """``check`` must fail, and its witness must have the entries of ``points_at``."""

    name: str
    solver: str
    old: str
    new: str
    check: str
    points_at: dict
    file: str = ""  # if it is not the solver's own


def example(reference):
    return load_scheme(f"{EXAMPLES / reference}")


def planted(bug, folder):
    copy = Path(shutil.copytree(EXAMPLES, folder / "examples"))
    path = copy / (bug.file or bug.solver.partition(":")[0])
    source = path.read_text("utf-8")
    assert source.count(bug.old) == 1, f"{bug.old!r} is not in {path.name} exactly once"
    path.write_text(source.replace(bug.old, bug.new), "utf-8")
    return load_scheme(f"{copy / bug.solver}")
