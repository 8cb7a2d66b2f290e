"""``hjbqvi simulate``."""

from typing import TYPE_CHECKING, Any

from verification.cli.options import GRID_OPTIONS, add_command, add_seed, number

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.document import Document


def declare(commands: Any) -> None:
    about = "simulate the four-state model under the computed policy"
    examples = ["--paths 100000 --alpha-points 401 --steps 800"]
    add = add_command(commands, "simulate", about, examples, GRID_OPTIONS)
    add("--paths", type=number(int, 2), metavar="N", help="(default 20000)")
    add_seed(add)


def run(call: "Call") -> "Document":
    from verification.market.runs import studies as runs

    paths, seed = call.get("paths", 20_000), call.get("seed", 0)
    return runs.simulate(call.settings, call.command, paths, seed, call.bars)
