"""``hjbqvi refine``."""

from typing import TYPE_CHECKING, Any

from verification.cli.options import GRID_OPTIONS, add_command, add_expected_order, number

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.document import Document


def declare(commands: Any) -> None:
    examples = ["--levels 5 --expect-order 1", "--tol 1e-7 --json"]
    add = add_command(
        commands, "refine", "refine the grid, and find the limit", examples, GRID_OPTIONS
    )
    add("--levels", type=number(int, 3), metavar="N", help="grids in each study (default 4)")
    add("--tol", type=number(float, 0), help="refine until the limit is known this well")
    add("--max-work", type=number(float, 0), help="nodes times steps, for --tol (default 1e9)")
    add("--alpha", type=number(float), help="of the point that is followed (default 0)")
    add("--q", type=number(int), help="of the point that is followed (default 0)")
    add_expected_order(add)


def run(call: "Call") -> "Document":
    from verification.estimator import BAND
    from verification.market.runs import refine as runs
    from verification.market.studies.extrapolation import MOST_WORK

    point = call.get("alpha", 0.0), call.get("q", 0)
    if call.get("tol") is not None:
        call.refuse(("levels", "expect_order", "band"), "--tol")
        tolerance, most = call.get("tol"), call.get("max_work", MOST_WORK)
        return runs.refine_to(call.settings, call.command, tolerance, point, most, call.bars)
    call.refuse(("max_work",), "a fixed number of levels; give --tol")
    expected = call.get("expect_order"), call.get("band", BAND)
    levels = call.get("levels", 4)
    return runs.refine(call.settings, call.command, levels, point, *expected, call.bars)
