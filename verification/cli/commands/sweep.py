"""``hjbqvi sweep``."""

from functools import partial
from typing import TYPE_CHECKING, Any

from verification.cli.options import GRID_OPTIONS, add_command, add_seed, add_workers, number

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.document import Document


def declare(commands: Any) -> None:
    examples = [
        "--vary k=50,100,200 --vary gamma_a=10:90:5",
        "--vary fee=1e-4:1e-2:log --vary rho=0:50 --sobol 200",
    ]
    add = add_command(commands, "sweep", "solve and verify many cases", examples, GRID_OPTIONS)
    about = "a list a,b,c or a range low:high:count[:log]; with --sobol, no count"
    add("--vary", action="append", required=True, metavar="NAME=VALUES", help=about)
    add("--sobol", type=number(int, 1), metavar="N", help="sample N cases, instead of a grid")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add_workers(add)
    add_seed(add)


def run(call: "Call") -> "Document":
    from verification.cli import output
    from verification.files.ranges import sweep_cases
    from verification.market.executors import dask, local
    from verification.market.runs import studies as runs

    assert call.out
    seed, address = call.get("seed", 0), call.get("scheduler")
    if address is not None:
        call.refuse(("workers",), "--scheduler; the cluster has its own")
    executors = partial(local, call.get("workers")) if address is None else partial(dask, address)
    cases, settings = sweep_cases(call.get("vary"), call.get("sobol"), seed), call.settings
    output.keep_out_of_git(call.out)
    return runs.sweep(settings, call.command, cases, seed, call.out, executors, call.bars)
