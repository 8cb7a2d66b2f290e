"""``hjbqvi matrix``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from verification.cli.options import add_command, number

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.results import Json


def declare(commands: Any) -> None:
    about = "check whether your matrix is weakly chained, and an M-matrix"
    add = add_command(commands, "matrix", about, ["A.mtx --m-matrix", "step.mat --name A --json"])
    add("matrix", type=Path, metavar="FILE", help="Matrix Market, triplets, .npz, .npy or .mat")
    add("--name", help="the variable, such as Problem.A, where the file holds several")
    add("--m-matrix", action="store_true", help="pass any nonsingular M-matrix, dominant or not")
    about = "relative error of the entries, or 0 if exact (default: as their digits show)"
    add("--precision", type=number(float, 0), help=about)


def run(call: "Call") -> "Json":
    from verification.document import document
    from verification.files.matrices import read_matrix
    from verification.files.matrix import examine

    path = call.get("matrix")
    matrix, reading, digits = read_matrix(path, call.get("name"))
    if call.get("precision") is not None:
        digits = None
    checks, found = examine(matrix, call.get("precision", 0.0), digits, call.get("m_matrix"))
    reading += f", with {digits}" * bool(digits)
    found["conclusion"] += f" Read {reading}."
    return document("matrix", path.name, call.command, checks=checks, reading=reading, **found)
