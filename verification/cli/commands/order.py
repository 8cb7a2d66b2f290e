"""``hjbqvi order``."""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from verification.cli.options import add_command, add_expected_order, number

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.document import Document


def declare(commands: Any) -> None:
    examples = ["results.csv --expect-order 2", "runs.txt --cells N --dimension 2 --error L2"]
    add = add_command(commands, "order", "analyse the convergence of your results", examples)
    add("table", type=Path, metavar="TABLE", help="with columns h or cells, and value or error")
    for role in ("h", "cells", "value", "error"):
        add(f"--{role}", metavar="COLUMN", help=f"take {role} from this name, or position from 1")
    add("--pick", metavar="TITLE", help="only this table, zone or sheet: its title, or its number")
    add("--dimension", type=number(int, 1), metavar="D", help="h = cells^(-1/D)")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if ambiguous")
    add("--digits", type=number(int, 1), metavar="N", help="significant digits, if not as shown")
    add("--floor", type=number(float, 0), help="errors or changes below this are round-off")
    add_expected_order(add)


def run(call: "Call") -> "Document":
    from verification.files import runs
    from verification.files.tables.columns import Columns

    columns = Columns(**{field.name: call.get(field.name) for field in fields(Columns)})
    expected = call.get("expect_order"), call.get("band"), call.get("floor")
    return runs.order(call.get("table"), call.command, columns, *expected)
