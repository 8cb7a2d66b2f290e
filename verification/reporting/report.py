"""A report: the document of a run, as users hold it."""

import os
from copy import deepcopy
from dataclasses import fields
from pathlib import Path

from verification.document import Document, properties_of
from verification.reporting.stored import read_document
from verification.results import Check, Json, Status, worst_status


class Report:
    """The results of one run. It is true only if every check passed."""

    def __init__(self, document: Document) -> None:
        self._document = document

    @property
    def status(self) -> Status:
        return worst_status(check["status"] for check in self._document["checks"])

    @property
    def checks(self) -> list[Check]:
        names = [field.name for field in fields(Check)]
        stored: list[Json] = [dict(check) for check in self._document["checks"]]
        return [Check(**{name: check[name] for name in names if name in check}) for check in stored]

    @property
    def not_checked(self) -> dict[str, str]:
        """The checks that could not run, each with what to supply so that it can."""
        return {entry["id"]: entry["reason"] for entry in self._document["not_checked"]}

    @property
    def properties(self) -> dict[str, str]:
        """Monotone, stable, consistent and solved: each pass, fail, inconclusive or not-checked."""
        return properties_of(self._document)

    def __getitem__(self, id: str) -> Check:
        by_id = {check.id: check for check in self.checks}
        if id not in by_id:
            raise KeyError(f"{id}: {self.not_checked.get(id, f'the checks are {list(by_id)}')}")
        return by_id[id]

    def __bool__(self) -> bool:
        return self.status == "pass"

    def to_dict(self) -> Json:
        """A copy of what ``report.json`` holds."""
        return deepcopy(dict(self._document))

    def write(self, folder: str | os.PathLike[str], *, pdf: bool = False) -> None:
        """Write every format into ``folder``. With ``pdf``, also write the figures as PDF."""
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
