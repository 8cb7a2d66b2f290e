"""``hjbqvi matrix``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from verification.cli.options import add_command, number

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.document import Document


def declare(commands: Any) -> None:
    about = "check whether your matrix is weakly chained, and an M-matrix"
    add = add_command(commands, "matrix", about, ["A.mtx --m-matrix", "step.mat --name A --json"])
    add("matrix", type=Path, metavar="FILE", help="Matrix Market, triplets, .npz, .npy or .mat")
    add("--name", help="the variable, such as Problem.A, where the file holds several")
    add("--m-matrix", action="store_true", help="pass any nonsingular M-matrix, dominant or not")
    about = "relative error of the entries, or 0 if exact (default: as their digits show)"
    add("--precision", type=number(float, 0), help=about)


def run(call: "Call") -> "Document":
    from verification.files import runs

    options = call.get("name"), call.get("precision"), call.get("m_matrix")
    return runs.matrix(call.get("matrix"), call.command, *options)
