"""From a user's table, matrix or values to its report."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scheme import InputError
from verification.document import Document, document
from verification.estimator import BAND
from verification.files.arrangement import Clock
from verification.files.matrices import read_matrix
from verification.files.matrix import examine
from verification.files.order import table_converges
from verification.files.tables import Table, read_tables
from verification.files.tables.columns import Columns
from verification.files.values import Wanted, read_values
from verification.results import Json, worst

if TYPE_CHECKING:
    from verification.solver.equation import Equation


def order(
    path: Path,
    command: str,
    columns: Columns,
    expected: float | None,
    band: float | None,
    floor: float | None,
) -> Document:
    """The report on a file of tables, with a check per column. The worst gives the headline."""
    tables, unread = read_tables(path, columns)
    checks, results, band = [], [], BAND if band is None else band
    for count, (table, label) in enumerate(zip(tables, _labels(tables), strict=True), start=1):
        try:
            check = table_converges(
                table.points, errors=table.errors, expected=expected, band=band, floor=floor
            )
        except InputError as error:
            raise InputError(": ".join(filter(None, (str(path), label, str(error))))) from error
        id = f"refinement.order.{count}" if label else "refinement.order"
        checks.append(replace(check.prefaced(label) if label else check, id=id))
        origin = {"table": table.number, "title": table.title, "column": table.column}
        named = {"id": id, "status": check.status, "label": label, **origin}
        read = {"reading": table.reading, "skipped_lines": table.skipped}
        results.append(named | check.data | read)
    decisive = checks.index(worst(checks))
    return document(
        "order",
        path.name,
        command,
        checks=checks,
        not_checked={f"refinement.unread.{k}": why for k, why in enumerate(unread, start=1)},
        **checks[decisive].data,
        reading=tables[decisive].reading,
        warnings=list(dict.fromkeys(warning for table in tables for warning in table.warnings)),
        results=results,
    )


def _labels(tables: list[Table]) -> list[str]:
    """A label that distinguishes each result from the others; empty if there is only one."""
    several_tables = len({table.number for table in tables}) > 1
    several_columns = len({table.column for table in tables}) > 1
    labels = []
    for table in tables:
        where = f"table {table.number}" + (f" ({table.title[:60]})" if table.title else "")
        parts = [where] if several_tables else []
        labels.append(", ".join([*parts, table.column] if several_columns else parts))
    return labels


def compare(
    equation: "Equation", paths: Sequence[Path], command: str, chosen: Json, **limits: Any
) -> Document:
    """The report comparing files with the equation. ``chosen`` are the user's reading options."""
    from verification.runs import compare as runs

    posed = equation._posed
    clock = (
        Clock(str(posed.reader.time), posed.horizon, posed.terminal_at) if posed.horizon else None
    )
    wanted = Wanted([axis.name for axis in posed.axes], str(posed.reader.unknown), clock, **chosen)
    read = [read_values(path, wanted) for path in paths]
    files = [runs.File(str(path), *each[:-1]) for path, each in zip(paths, read, strict=True)]
    warnings = [warning for each in read for warning in each.warnings]
    return runs.compare(equation, files, command, warnings=warnings, **limits)


def matrix(
    path: Path, command: str, name: str | None, precision: float | None, m_matrix: bool
) -> Document:
    """The report on a matrix file. A ``precision`` overrides that of the printed digits."""
    entries, reading, digits, rounding = read_matrix(path, name)
    digits = digits if precision is None else None
    checks, facts = examine(entries, max(precision or 0.0, rounding), digits, m_matrix)
    reading += f", with {digits}" if digits else ""
    facts["conclusion"] += f" Read {reading}."
    return document("matrix", path.name, command, checks=checks, reading=reading, **facts)
