"""A report.json, read and written."""

import json
import os
from pathlib import Path
from typing import cast

from scheme import InputError
from verification.document import (
    FORMAT_VERSION,
    Document,
    with_checks,
)
from verification.files.text import decode, read_bytes
from verification.results import BEST_TO_WORST


def stored_at(path: Path) -> Path:
    """The path of report.json, given that file or its folder."""
    return path / "report.json" if os.path.isdir(path) else path  # noqa: PTH112 (never raises)


def to_json(report: Document) -> str:
    return json.dumps(report, allow_nan=False)


def read_document(path: Path) -> Document:
    path = stored_at(path)
    text = decode(read_bytes(path))
    try:
        stored = json.loads(text, parse_constant=lambda name: None, parse_float=_finite)
        if not isinstance(stored, dict) or "format_version" not in stored:
            raise ValueError("it has no format_version")
        if (version := stored["format_version"]) != FORMAT_VERSION:
            raise ValueError(f"it has format {version}; upgrade hjbqvi-verify to read it")
        if missing := sorted(Document.__required_keys__ - stored.keys()):
            raise ValueError(f"it lacks {', '.join(missing)}")
        for check in stored["checks"]:
            if check["status"] not in BEST_TO_WORST or not isinstance(check["id"], str):
                raise ValueError(f"check {check['id']} has the status {check['status']!r}")
        stored["checks"] = list(stored["checks"])
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"cannot read {path} as a report: {error}") from error
    # The verdict always follows from the checks, whatever the file says.
    return with_checks(cast(Document, stored), [])


def _finite(text: str) -> float:
    if abs(number := float(text)) == float("inf"):
        raise ValueError(f"it is damaged: {text:.20} is too large a number")
    return number
