"""``hjbqvi order``."""

from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from verification.cli.options import add_command, add_expected_order, number

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.files.tables import Table
    from verification.results import Json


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


def run(call: "Call") -> "Json":
    from scheme import InputError
    from verification.document import document
    from verification.estimator import BAND
    from verification.files.order import table_converges
    from verification.files.tables import read_tables
    from verification.files.tables.columns import Columns
    from verification.results import worst

    path = call.get("table")
    columns = Columns(**{field.name: call.get(field.name) for field in fields(Columns)})
    tables, unread = read_tables(path, columns)
    checks, results = [], []
    for count, (table, label) in enumerate(zip(tables, _labels(tables), strict=True), start=1):
        try:
            check = table_converges(
                table.points,
                errors=table.errors,
                expected=call.get("expect_order"),
                band=call.get("band", BAND),
                floor=call.get("floor"),
            )
        except InputError as error:
            raise InputError(": ".join(filter(None, (str(path), label, str(error))))) from error
        id = f"refinement.order.{count}" if label else "refinement.order"
        checks.append(replace(check.prefaced(label) if label else check, id=id))
        origin = {"table": table.number, "title": table.title, "column": table.column}
        named = {"id": id, "status": check.status, "label": label, **origin}
        results.append(named | check.data | {"reading": table.reading})
    decisive = checks.index(worst(checks))
    return document(
        "order",
        path.name,
        call.command,
        checks=checks,
        not_checked={f"refinement.unread.{k}": why for k, why in enumerate(unread, start=1)},
        **checks[decisive].data,
        reading=tables[decisive].reading,
        results=results,
    )


def _labels(tables: list["Table"]) -> list[str]:
    """What tells each result from the others; nothing, if there is only one."""
    several_tables = len({table.number for table in tables}) > 1
    several_columns = len({table.column for table in tables}) > 1
    labels = []
    for table in tables:
        where = f"table {table.number}" + (f" ({table.title[:60]})" if table.title else "")
        labels.append(", ".join([where] * several_tables + [table.column] * several_columns))
    return labels
