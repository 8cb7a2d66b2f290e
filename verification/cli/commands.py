"""From parsed arguments to a report, its files and the text to print."""

import shlex
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import closing, redirect_stdout
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from scheme import InputError
from scheme.files import write_text
from verification import runs
from verification.baseline import compared, read_baseline
from verification.checks.convergence import BAND, converges
from verification.cli import output
from verification.cli.parser import GRID_OPTIONS
from verification.cli.progress import Bars
from verification.inputs.parameters import assignments, collect, read_parameters
from verification.report import document, read_document, stored_at
from verification.reporting.terminal import to_text
from verification.results import Json, Status
from verification.settings import Settings
from verification.studies.extrapolation import MOST_WORK

POSITIONAL = ("command", "table", "matrix")
SETTINGS = ("file", "set", *GRID_OPTIONS)
# These do not change the results.
INCIDENTAL = ("out", "pdf", "json", "workers", "scheduler", "claim")


@dataclass
class Call:
    arguments: Namespace
    out: Path | None
    bars: Bars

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


def _solve(call: Call) -> Json:
    options = {"history": call.get("history"), "force": call.get("force")}
    solution = call.settings.solve(progress=call.bars("steps"), **options)
    if call.out:
        from verification.reporting.solution import write_csv

        suffix = output.file_type(call.arguments, call.out)
        for wanted, write in ((".npz", type(solution).save), (".csv", write_csv)):
            if suffix in (wanted, None):
                write(solution, call.out if suffix else call.out / f"solution{wanted}")
    return runs.solved(solution, call.command)


def _verify(call: Call) -> Json:
    path, seed = call.get("baseline"), call.get("seed", 0)
    old = read_baseline(path) if path else None
    if call.get("scheme") is not None:
        from verification.api import verify_own
        from verification.inputs.scheme_file import load_scheme

        call.refuse((*SETTINGS, "deep"), "--scheme")
        report = verify_own(load_scheme(call.get("scheme")), call.command, seed, call.bars)
    else:
        timed, deep = not call.get("no_timing"), call.get("deep")
        report = runs.verify(call.settings, call.command, seed, call.bars, timed, deep)
    if old is None:
        return report
    assert call.out
    if (path := stored_at(path)).resolve() in (
        call.out.resolve(),
        (call.out / "report.json").resolve(),
    ):
        kept = path.with_name(f"baseline-{''.join(filter(str.isdigit, str(old['created'])))}.json")
        write_text(kept, output.to_json(old))
        print(f"hjbqvi: the new report replaces the baseline, which is now {kept}", file=sys.stderr)
    return compared(report, old)


def _refine(call: Call) -> Json:
    point = call.get("alpha", 0.0), call.get("q", 0)
    if call.get("tol") is not None:
        call.refuse(("levels", "expect_order", "band"), "--tol")
        tolerance, most = call.get("tol"), call.get("max_work", MOST_WORK)
        return runs.refine_to(call.settings, call.command, tolerance, point, most, call.bars)
    call.refuse(("max_work",), "a fixed number of levels; give --tol")
    expected = call.get("expect_order"), call.get("band", BAND)
    levels = call.get("levels", 4)
    return runs.refine(call.settings, call.command, levels, point, *expected, call.bars)


def _timing(call: Call) -> Json:
    return runs.timing(call.settings, call.command, call.get("short"), call.bars)


def _simulate(call: Call) -> Json:
    paths, seed = call.get("paths", 20_000), call.get("seed", 0)
    return runs.simulate(call.settings, call.command, paths, seed, call.bars)


def _audit(call: Call) -> Json:
    return runs.audit(call.settings, call.command, call.get("claim"), call.bars)


def _defects(call: Call) -> Json:
    return runs.defects(call.command, call.get("workers"), call.bars)


def _sweep(call: Call) -> Json:
    from verification.inputs.ranges import sweep_cases
    from verification.studies.executors import dask, local

    assert call.out
    seed, address = call.get("seed", 0), call.get("scheduler")
    if address is not None:
        call.refuse(("workers",), "--scheduler; the cluster has its own")
    executors = partial(local, call.get("workers")) if address is None else partial(dask, address)
    cases, settings = sweep_cases(call.get("vary"), call.get("sobol"), seed), call.settings
    output.keep_out_of_git(call.out)
    return runs.sweep(settings, call.command, cases, seed, call.out, executors, call.bars)


def _order(call: Call) -> Json:
    from verification.inputs.tables import Columns, read_table

    path = call.get("table")
    table = read_table(path, Columns(**{f.name: call.get(f.name) for f in fields(Columns)}))
    check = converges(
        table.h,
        table.data,
        errors=table.errors,
        expected=call.get("expect_order"),
        band=call.get("band", BAND),
        floor=call.get("floor"),
    )
    checks = [replace(check, id="refinement.order")]
    found: Json = check.data | {"reading": table.reading}
    return document("order", path.name, call.command, checks=checks, **found)


def _matrix(call: Call) -> Json:
    from verification.checks.matrix import examine
    from verification.inputs.matrices import read_matrix

    path = call.get("matrix")
    checks, found = examine(read_matrix(path, call.get("name")), call.get("precision", 0.0))
    return document("matrix", path.name, call.command, checks=checks, **found)


def _report(call: Call) -> Json:
    from verification.reporting.folder import rendered, write_files

    assert call.out
    path = stored_at(call.get("report"))
    report = read_document(path)
    try:
        files = rendered(report, call.get("pdf"))
        files["report.json"] = output.to_json(report) + "\n"
    except Exception as error:  # any key may be missing, or of the wrong type
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}") from error
    if call.out.resolve() == path.resolve().parent:
        del files["report.json"]  # the stored results stay as they are
    if not output.file_type(call.arguments, call.out):
        write_files(files, call.out)
    return report


COMMANDS: dict[str, Callable[[Call], Json]] = {
    "solve": _solve,
    "verify": _verify,
    "refine": _refine,
    "timing": _timing,
    "simulate": _simulate,
    "audit": _audit,
    "defects": _defects,
    "sweep": _sweep,
    "order": _order,
    "matrix": _matrix,
    "report": _report,
}


def execute(arguments: Namespace) -> tuple[str, Status | None]:
    """What to print, and the verdict."""
    out, renders_only = output.destination(arguments), arguments.command == "report"
    if out:
        output.require_writable(arguments, out)
    # A user's scheme may print, and stdout is for the report alone.
    with closing(Bars()) as bars, redirect_stdout(sys.stderr):
        report = COMMANDS[arguments.command](Call(arguments, out, bars))
    if out:
        output.keep_out_of_git(out)
        suffix = output.file_type(arguments, out)
        if suffix == ".json":
            write_text(out, output.to_json(report) + "\n")
        elif suffix is None and not renders_only:
            from verification.reporting.folder import write_folder

            write_folder(report, out, arguments.pdf)
    if arguments.json:
        return output.to_json(report), report["status"]
    written = f"\nWritten: {out if suffix else out / 'report.html'}" if out else ""
    return to_text(report) + written, report["status"]
