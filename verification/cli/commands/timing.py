"""``hjbqvi timing``."""

from typing import TYPE_CHECKING, Any

from verification.cli.options import GRID_OPTIONS, add_command

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.document import Document


def declare(commands: Any) -> None:
    options = [option for option in GRID_OPTIONS if option != "method"]
    about = "time the explicit scheme against the implicit one"
    add = add_command(commands, "timing", about, ["--short", "--set k=20 --pdf"], options)
    add("--short", action="store_true", help="take seconds, not a minute or two")


def run(call: "Call") -> "Document":
    from verification.market.runs import timing as runs

    return runs.timing(call.settings, call.command, call.get("short"), call.bars)
