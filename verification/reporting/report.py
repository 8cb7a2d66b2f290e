"""A report: the document of a run, as users hold it and as it is stored."""

import json
import os
from copy import deepcopy
from dataclasses import fields
from pathlib import Path

from scheme import InputError
from verification.document import FORMAT_VERSION, document, with_checks
from verification.files.text import decode, read_bytes
from verification.properties import properties
from verification.results import BEST_TO_WORST, Check, Json, Status, worst_status


class Report:
    """The results of one run. It is true only if every check passed."""

    def __init__(self, document: Json) -> None:
        self._document = document

    @property
    def status(self) -> Status:
        return worst_status(check["status"] for check in self._document["checks"])

    @property
    def checks(self) -> list[Check]:
        names = [field.name for field in fields(Check)]
        stored = self._document["checks"]
        return [Check(**{name: check[name] for name in names if name in check}) for check in stored]

    @property
    def not_checked(self) -> dict[str, str]:
        """For each check that could not run, what to supply."""
        return {entry["id"]: entry["reason"] for entry in self._document["not_checked"]}

    @property
    def properties(self) -> dict[str, str]:
        """Monotone, stable, consistent and solved: each pass, fail, inconclusive or not-checked."""
        return properties(self._document)

    def __getitem__(self, id: str) -> Check:
        found = {check.id: check for check in self.checks}
        if id not in found:
            raise KeyError(f"{id}: {self.not_checked.get(id, f'the checks are {list(found)}')}")
        return found[id]

    def __bool__(self) -> bool:
        return self.status == "pass"

    def to_dict(self) -> Json:
        """A copy of what ``report.json`` holds."""
        return deepcopy(self._document)

    def write(self, folder: str | os.PathLike[str], *, pdf: bool = False) -> None:
        """Every format, into ``folder``. With ``pdf``, the figures as PDF too."""
        from verification.reporting.folder import write_folder

        write_folder(self._document, Path(folder), pdf)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Report":
        return cls(read_document(Path(path)))

    def __str__(self) -> str:
        from verification.reporting.terminal import to_text

        return to_text(self._document)

    def __repr__(self) -> str:
        return f"<Report of {self._document['title']}: {self.status}, {len(self.checks)} checks>"

    def _repr_html_(self) -> str:
        from verification.reporting.html import to_frame

        return to_frame(self._document)


def stored_at(path: Path) -> Path:
    """A report's folder stands for the report.json in it."""
    return path / "report.json" if os.path.isdir(path) else path  # noqa: PTH112 (never raises)


def read_document(path: Path) -> Json:
    path = stored_at(path)
    text = decode(read_bytes(path))
    try:
        stored = json.loads(text, parse_constant=lambda name: None)
        if not isinstance(stored, dict) or "format_version" not in stored:
            raise ValueError("it has no format_version")
        if (version := stored["format_version"]) != FORMAT_VERSION:
            raise ValueError(f"it has format {version}; upgrade hjbqvi-verify to read it")
        if missing := sorted(document("", "", "").keys() - stored.keys()):
            raise ValueError(f"it lacks {', '.join(missing)}")
        for check in stored["checks"]:
            if check["status"] not in BEST_TO_WORST or not isinstance(check["id"], str):
                raise ValueError(f"check {check['id']} has the status {check['status']!r}")
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"cannot read {path} as a report: {error}") from error
    # The verdict always follows from the checks, whatever the file says.
    return with_checks(stored, [])
