"""``hjbqvi refine``."""

from typing import TYPE_CHECKING, Any

from verification.cli.options import (
    GRID_OPTIONS,
    add_command,
    add_expected_order,
    add_scheme,
    number,
)

if TYPE_CHECKING:
    from scheme import Solution
    from verification.cli.call import Call
    from verification.document import Document
    from verification.runs.solution import Frames


def declare(commands: Any) -> None:
    examples = [
        "--levels 5 --expect-order 1",
        "--tol 1e-7 --json",
        "--scheme mine.py:scheme --tol 1e-4",
    ]
    add = add_command(
        commands, "refine", "refine the grid, and find the limit", examples, GRID_OPTIONS
    )
    add_scheme(add, "refine a Scheme of your own, and follow its quantity")
    add("--levels", type=number(int, 3), metavar="N", help="grids (default 4, or the scheme's)")
    add("--tol", type=number(float, 0), help="refine until the limit is known this well")
    add("--max-work", type=number(float, 0), help="of one solve, for --tol (default 1e9)")
    add("--alpha", type=number(float), help="of the point that is followed (default 0)")
    add("--q", type=number(int), help="of the point that is followed (default 0)")
    add_expected_order(add)


def run(call: "Call") -> "Document":
    from verification.estimator import BAND
    from verification.studies.tolerance import MOST_WORK

    if call.get("tol") is None:
        call.refuse(("max_work",), "a fixed number of levels; give --tol")
    else:
        call.refuse(("levels", "expect_order", "band"), "--tol")
    refine = _market if call.get("scheme") is None else _scheme
    report, finest = refine(call, call.get("band", BAND), call.get("max_work", MOST_WORK))
    call.write(finest)
    return report


def _market(call: "Call", band: float, most_work: float) -> tuple["Document", "Solution"]:
    from verification.market.runs import refine as runs

    point = call.get("alpha", 0.0), call.get("q", 0)
    if (tolerance := call.get("tol")) is not None:
        return runs.refine_to(call.settings, call.command, tolerance, point, most_work, call.bars)
    levels, order = call.get("levels", 4), call.get("expect_order")
    return runs.refine(call.settings, call.command, levels, point, order, band, call.bars)


def _scheme(call: "Call", band: float, most_work: float) -> tuple["Document", "Frames"]:
    from verification.runs import studies as runs

    scheme = call.scheme(call.get("scheme"), ("alpha", "q"))
    if (tolerance := call.get("tol")) is not None:
        return runs.refine_to(scheme, call.command, tolerance, most_work, call.bars)
    levels, order = call.get("levels", int(scheme.levels)), call.get("expect_order", scheme.order)
    return runs.refine(scheme, call.command, levels, order, band, call.bars)
