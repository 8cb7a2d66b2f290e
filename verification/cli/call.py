"""One call of the command line: its options, and the settings that they give."""

import shlex
from argparse import Namespace
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from scheme import InputError
from verification.cli.options import GRID_OPTIONS
from verification.cli.progress import Bars
from verification.files.parameters import assignments, collect, read_parameters
from verification.helper import ALONE, Helper
from verification.market.settings import Settings

POSITIONAL = ("command", "table", "matrix")
SETTINGS = ("file", "set", *GRID_OPTIONS)
# These do not change the results.
INCIDENTAL = ("out", "pdf", "json", "verbose", "workers", "scheduler", "claim")


@dataclass
class Call:
    arguments: Namespace
    out: Path | None
    bars: Bars
    helper: Helper = ALONE

    def get(self, name: str, default: Any = None) -> Any:
        value = getattr(self.arguments, name, None)
        return default if value is None else value

    def refuse(self, names: tuple[str, ...], beside: str) -> None:
        for name in names:
            if (value := self.get(name, [])) != [] and value is not False:
                option = "a parameter file" if name == "file" else f"--{name.replace('_', '-')}"
                raise InputError(f"{option} does not go with {beside}")

    @cached_property
    def settings(self) -> Settings:
        """The file, then ``--set``, then the grid's own options."""
        values = read_parameters(self.get("file")) if self.get("file") else {}
        values |= assignments(self.get("set", []))
        values |= collect((n, self.get(n)) for n in GRID_OPTIONS if self.get(n) is not None)
        return Settings().but(**values)

    @property
    def command(self) -> str:
        """The same run, spelt out so that it needs no parameter file."""
        words = ["hjbqvi", *(str(self.get(name)) for name in POSITIONAL if self.get(name))]
        words += self.settings.options()
        for name, value in vars(self.arguments).items():
            if name in POSITIONAL + SETTINGS + INCIDENTAL or value is None or value is False:
                continue
            option = f"--{name.replace('_', '-')}"
            for each in value if isinstance(value, list) else [value]:
                # With =, a value may begin with a minus sign.
                joined = [f"{option}={each}"] if str(each).startswith("-") else [option, str(each)]
                words += [option] if each is True else joined
        return shlex.join(words)
