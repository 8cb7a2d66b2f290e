"""``hjbqvi audit``."""

from typing import TYPE_CHECKING, Any

from verification.cli.options import GRID_OPTIONS, add_command

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.document import Document


def declare(commands: Any) -> None:
    examples = ["", "--claim theorem-4.1-condition-4"]
    about = "test the paper's claims one by one"
    add = add_command(commands, "audit", about, examples, GRID_OPTIONS[:2])
    add("--claim", action="append", default=[], metavar="ID", help="only this claim")


def run(call: "Call") -> "Document":
    from verification.market.runs import studies as runs

    return runs.audit(call.settings, call.command, call.get("claim"), call.bars)
