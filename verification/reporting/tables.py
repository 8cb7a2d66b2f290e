"""Tables as CSV, at full precision."""

import csv
import io
from typing import Any

from verification.reporting.blocks import Table, show

FORMAT_VERSION = 1


def csv_cell(value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    # A spreadsheet would run text that starts like a formula.
    text = show(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def to_csv(table: Table) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow([*(csv_cell(column.key) for column in table.columns), "format_version"])
    for row in table.rows:
        writer.writerow([*(csv_cell(row.get(c.key)) for c in table.columns), FORMAT_VERSION])
    return stream.getvalue()
