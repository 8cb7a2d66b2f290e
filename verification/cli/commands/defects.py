"""``hjbqvi defects``."""

from typing import TYPE_CHECKING, Any

from verification.cli.options import add_command, add_workers

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.document import Document


def declare(commands: Any) -> None:
    add_workers(
        add_command(commands, "defects", "test the checks on seeded defects (minutes)", [""])
    )


def run(call: "Call") -> "Document":
    from verification.market.runs import studies as runs

    return runs.defects(call.command, call.get("workers"), call.bars)
