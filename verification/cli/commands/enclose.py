"""``hjbqvi enclose``."""

from typing import TYPE_CHECKING, Any

from verification.cli.options import add_command, number

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.document import Document


def declare(commands: Any) -> None:
    about = "prove a lower and an upper bound on the value of the continuous problem"
    examples = ["--width 1e-5", "--set rho=10 --alpha 100 --q -2 --json"]
    add = add_command(commands, "enclose", about, examples, grid=())
    add("--width", type=number(float, 0), metavar="W", help="to reach (default 0.1 %% of v)")
    add("--alpha", type=number(float), metavar="A", help="of the point (default 0)")
    add("--q", type=number(int), help="of the point (default 0)")
    add("--max-work", type=number(float, 0), help="node updates in all (default 2e9, a minute)")


def run(call: "Call") -> "Document":
    from verification.market.enclosure.interval import MOST_WORK
    from verification.market.runs import enclose as runs

    point, most = (call.get("alpha", 0.0), call.get("q", 0)), call.get("max_work", MOST_WORK)
    return runs.enclose(call.settings, call.command, call.get("width"), point, most, call.bars)
