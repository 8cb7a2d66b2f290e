"""``hjbqvi timing``."""

from typing import TYPE_CHECKING, Any

from verification.cli.options import GRID_OPTIONS, add_command, add_scheme

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.document import Document


def declare(commands: Any) -> None:
    options = [option for option in GRID_OPTIONS if option != "method"]
    about = "time the explicit scheme against the implicit one"
    examples = [
        "--short",
        "--set k=20 --pdf",
        "--scheme mine.py:implicit --scheme mine.py:explicit",
    ]
    add = add_command(commands, "timing", about, examples, options)
    add_scheme(add, "time a Scheme of your own; given twice, compare the two", action="append")
    add("--short", action="store_true", help="take seconds, not a minute or two")


def run(call: "Call") -> "Document":
    from scheme import InputError

    if not (references := call.get("scheme")):
        from verification.market.runs import studies as market

        return market.timing(call.settings, call.command, call.get("short"), call.bars)
    from verification.runs import studies

    if len(references) > 2:
        raise InputError(f"timing takes one scheme or two, not {len(references)}")
    schemes = dict(zip(("first", "second"), map(call.scheme, references), strict=False))
    return studies.timing(schemes, call.command, call.get("short"), call.bars)
