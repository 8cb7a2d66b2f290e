"""Excel workbooks, through openpyxl. A cell gives the number that it holds, not what it shows."""

import io
import warnings
import zipfile
from typing import Any

from scheme import InputError
from verification.files.tables.rows import Row, Sheet, with_gaps
from verification.files.text import MOST_BYTES, plain_text


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook" in data


def _text(value: Any, formula: Any) -> str:
    if value is None:
        return "" if formula is None else "a formula that was never calculated"
    return plain_text(str(value)).strip()


def workbook_sheets(data: bytes) -> list[Sheet]:
    try:
        import openpyxl
    except ImportError as error:
        remedy = "install this package with its extra, [xlsx]"
        raise InputError(f"a workbook needs openpyxl: {remedy}") from error

    def cells(data_only: bool) -> dict[str, list[tuple[Any, ...]]]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers declare a wrong size
        return {s.title: list(s.values) for s in book.worksheets if s.sheet_state == "visible"}

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no results
            if sum(part.file_size for part in archive.infolist()) > 5 * MOST_BYTES:
                raise ValueError(f"it unpacks to more than {5 * MOST_BYTES // 10**6} MB")
            values, formulas = cells(True), cells(False)
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"it cannot be read as a workbook: {error}") from error
    sheets = []
    for title, table in values.items():
        pairs = enumerate(zip(table, formulas[title], strict=True), start=1)
        rows = [Row(line, list(map(_text, *pair))) for line, pair in pairs]
        sheets.append(Sheet(with_gaps(rows), title=title if len(values) > 1 else ""))
    return sheets
