"""One call of the command line: its options, and the settings that they give."""

import shlex
from argparse import Namespace
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scheme import InputError, Solution
from verification.cli import output
from verification.cli.options import GRID_OPTIONS
from verification.cli.progress import Bars
from verification.files.parameters import Names, assignments, collect, own_names, read_parameters
from verification.helper import ALONE, Helper
from verification.market.settings import Settings

if TYPE_CHECKING:
    from verification.runs.solution import Frames
    from verification.solver.equation import Equation
    from verification.solver.found import Found
    from verification.subject.scheme import Scheme

POSITIONAL = ("command", "table", "matrix", "outputs")
SETTINGS = ("file", "set", *GRID_OPTIONS)
# An equation takes these two as well, with its own meaning.
SHARED = ("set", "method")
# These do not change the results.
INCIDENTAL = ("out", "pdf", "json", "verbose", "workers", "scheduler", "claim")


def names_of(equation: "Equation") -> Names:
    return own_names([str(symbol) for symbol in equation.parameters or ()])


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

    def scheme(self, reference: str, market_only: tuple[str, ...] = ()) -> "Scheme":
        """The ``Scheme`` for a command that needs a grid, and so cannot take a step function."""
        from verification.files.python_file import load_scheme
        from verification.subject.scheme import Scheme

        self.refuse((*SETTINGS, *market_only), "--scheme")
        if not isinstance(scheme := load_scheme(reference), Scheme):
            raise InputError(
                f"{self.arguments.command} needs nodes and times, which a StepFunction lacks; "
                "describe it as a Scheme, with step"
            )
        return scheme

    @property
    def has_equation(self) -> bool:
        return self.get("equation") is not None

    def equation(self, refused: tuple[str, ...] = ()) -> "Equation":
        """The equation of ``--equation``, with the parameters that ``--set`` gives."""
        from verification.files.python_file import load_equation
        from verification.runs.equations import with_parameters

        market_only = (name for name in SETTINGS if name not in SHARED)
        self.refuse(("scheme", *market_only, *refused), "--equation")
        stated = load_equation(self.get("equation"))
        return with_parameters(stated, assignments(self.get("set", []), names_of(stated)))

    def write(self, solution: "Solution | Frames | Found", history: bool = False) -> None:
        """Write the solution to the file named by ``--out``, or in both formats into its folder."""
        from verification.reporting.solution import write_csv, write_npz

        if self.out:
            suffix = output.file_type(self.arguments, self.out)
            for wanted, write in ((".npz", write_npz), (".csv", write_csv)):
                if suffix in (wanted, None):
                    write(solution, self.out if suffix else self.out / f"solution{wanted}", history)

    @cached_property
    def settings(self) -> Settings:
        """The settings from the file, overridden by ``--set``, then by the grid's own options."""
        values = read_parameters(self.get("file")) if self.get("file") else {}
        values |= assignments(self.get("set", []))
        values |= collect((n, self.get(n)) for n in GRID_OPTIONS if self.get(n) is not None)
        return Settings().but(**values)

    @property
    def command(self) -> str:
        """The same run, spelt out so that it needs no parameter file."""
        given = (self.get(name, []) for name in POSITIONAL)
        words = ["hjbqvi", *(str(w) for v in given for w in (v if isinstance(v, list) else [v]))]
        if not self.has_equation:
            has_a_grid = self.arguments.command != "compare"
            words += (self.settings if has_a_grid else Settings(self.settings.model)).options()
        left_out = POSITIONAL + INCIDENTAL + (() if self.has_equation else SETTINGS)
        for name, value in vars(self.arguments).items():
            if name in left_out or value is None or value is False:
                continue
            option = f"--{name.replace('_', '-')}"
            for each in value if isinstance(value, list) else [value]:
                # With =, a value may begin with a minus sign.
                joined = [f"{option}={each}"] if str(each).startswith("-") else [option, str(each)]
                words += [option] if each is True else joined
        return shlex.join(words)
