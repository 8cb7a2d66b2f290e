"""What each command runs. What is slow to load is imported only by the commands that need it."""

import sys
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING

from scheme import InputError, Solution
from scheme.files import write_text
from verification.cli import output
from verification.cli.call import SETTINGS, Call, names_of
from verification.document import Document, Kind, strictly
from verification.estimator import BAND
from verification.files.ranges import listed_points, sweep_cases
from verification.market.executors import dask, local
from verification.market.runs import studies as market
from verification.reporting.stored import read_document, stored_at, to_json

if TYPE_CHECKING:
    from verification.runs.solution import Frames
    from verification.solver.equation import Equation
    from verification.studies.sweep import Executors
    from verification.subject.scheme import Scheme

TOLERANCE = ("tol", "max_work", "max_seconds")


def _to_a_tolerance(call: Call, kind: Kind, refused: tuple[str, ...]) -> Document:
    from verification.runs import equations

    call.refuse(("method",), "solving to a tolerance, which takes implicit steps")
    limits = map(call.get, TOLERANCE)
    report, result = equations.solve(kind, call.equation(refused), call.command, call.bars, limits)
    if call.get("history"):
        from verification.runs.results import with_its_history

        report = with_its_history(report, result)
    call.write(result, "over_time" in report)
    return report


def _scheme_of(call: Call, equation: "Equation") -> "Scheme":
    return equation.scheme(call.get("method", "implicit"))


def _recording(report: Document, equation: "Equation") -> Document:
    from verification.runs.equations import with_its_names

    return with_its_names(report, equation)


def solve(call: Call) -> Document:
    if call.has_equation:
        return _to_a_tolerance(call, "solve", ("level", "force", "strict"))
    call.refuse(TOLERANCE, "one fixed grid; give --equation, or run hjbqvi refine --tol")
    if call.get("scheme") is not None:
        from verification.runs import studies

        scheme, level = call.scheme(call.get("scheme"), ("force", "strict")), call.get("level", 0)
        report, frames = studies.solve(scheme, call.command, level, call.get("history"), call.bars)
        call.write(frames)
        return report
    from verification.market.runs import solve as runs

    call.refuse(("level",), "the market model; give --alpha-points and --steps, or --scheme")
    options = {"history": call.get("history"), "force": call.get("force")}
    solution = call.settings.solve(progress=call.bars("steps"), **options)
    call.write(solution)
    return runs.solved(solution, call.command, call.get("strict"))


def verify(call: Call) -> Document:
    from verification.reporting.baseline import compared, read_baseline

    path, seed = call.get("baseline"), call.get("seed", 0)
    old = read_baseline(path) if path else None
    if call.has_equation:
        from verification.runs.verify import verify_own

        equation = call.equation(("deep",))
        report = verify_own(_scheme_of(call, equation), call.command, seed, call.bars)
        report = _recording(report, equation)
    elif call.get("scheme") is not None:
        from verification.files.python_file import load_scheme
        from verification.runs.verify import verify_own

        call.refuse((*SETTINGS, "deep"), "--scheme")
        report = verify_own(load_scheme(call.get("scheme")), call.command, seed, call.bars)
    else:
        from verification.market.runs import verify as runs

        timed, deep = not call.get("no_timing"), call.get("deep")
        report = runs.verify(call.settings, call.command, seed, call.bars, timed, deep, call.helper)
    report = strictly(report) if call.get("strict") else report
    if old is None:
        return report
    assert call.out
    if (path := stored_at(path)).resolve() in (
        call.out.resolve(),
        (call.out / "report.json").resolve(),
    ):
        kept = path.with_name(f"baseline-{''.join(filter(str.isdigit, str(old['created'])))}.json")
        write_text(kept, to_json(old))
        print(f"hjbqvi: the new report replaces the baseline, which is now {kept}", file=sys.stderr)
    return compared(report, old)


def enclose(call: Call) -> Document:
    from verification.market.enclosure.interval import MOST_WORK
    from verification.market.runs import enclose as runs

    point, most = (call.get("alpha", 0.0), call.get("q", 0)), call.get("max_work", MOST_WORK)
    return runs.enclose(call.settings, call.command, call.get("width"), point, most, call.bars)


def refine(call: Call) -> Document:
    from verification.studies.tolerance import MOST_WORK

    if call.get("tol") is None:
        call.refuse(("max_work", "max_seconds"), "a fixed number of levels; give --tol")
    else:
        call.refuse(("levels", "expect_order", "band"), "--tol")
        if call.has_equation:
            return _to_a_tolerance(call, "refine", ("alpha", "q"))
        call.refuse(("max_seconds",), "the market model or a scheme; give --equation")
    is_market = call.get("scheme") is None and not call.has_equation
    study = _refine_market if is_market else _refine_scheme
    report, finest = study(call, call.get("band", BAND), call.get("max_work", MOST_WORK))
    call.write(finest)
    return report


def _refine_market(call: Call, band: float, most_work: float) -> tuple[Document, Solution]:
    from verification.market.runs import refine as runs

    point = call.get("alpha", 0.0), call.get("q", 0)
    if (tolerance := call.get("tol")) is not None:
        return runs.refine_to(call.settings, call.command, tolerance, point, most_work, call.bars)
    levels, order = call.get("levels", 4), call.get("expect_order")
    return runs.refine(call.settings, call.command, levels, point, order, band, call.bars)


def _refine_scheme(call: Call, band: float, most_work: float) -> tuple[Document, "Frames"]:
    from verification.runs import studies as runs

    point = ("alpha", "q")
    equation = call.equation(point) if call.has_equation else None
    scheme = _scheme_of(call, equation) if equation else call.scheme(call.get("scheme"), point)
    if (tolerance := call.get("tol")) is not None:
        return runs.refine_to(scheme, call.command, tolerance, most_work, call.bars)
    levels, order = call.get("levels", int(scheme.levels)), call.get("expect_order", scheme.order)
    report, finest = runs.refine(scheme, call.command, levels, order, band, call.bars)
    return _recording(report, equation) if equation else report, finest


def thresholds(call: Call) -> Document:
    from verification.reporting.sections import equation, thresholds
    from verification.reporting.tables import to_csv

    if call.has_equation:
        from verification.runs.results import boundaries

        stated, limits = call.equation(), map(call.get, TOLERANCE)
        points = listed_points(call.get("at", []))
        report = boundaries(stated, call.command, call.bars, call.get("along"), points, limits)
    else:
        from verification.market.runs import thresholds as runs
        from verification.market.thresholds.search import MOST_WORK

        call.refuse(("along", "at", "max_seconds"), "the market model; give --equation")
        tolerance, most_work = call.get("tol"), call.get("max_work", MOST_WORK)
        report = runs.thresholds(call.settings, call.command, tolerance, most_work, call.bars)
    if call.out and (suffix := output.file_type(call.arguments, call.out)) != ".json":
        table = (equation if call.has_equation else thresholds).exported(report)
        write_text(call.out if suffix else call.out / "thresholds.csv", to_csv(table))
    return report


def _time_equation(call: Call) -> Document:
    from verification.runs import studies

    equation = call.equation()
    if equation.horizon is None:
        raise InputError(
            "an equation without a horizon takes no time steps, so it has no explicit scheme to "
            "time; hjbqvi refine shows the seconds of each grid"
        )
    schemes = {method: equation.scheme(method) for method in ("implicit", "explicit")}
    report = studies.timing(schemes, call.command, call.get("short"), call.bars)
    return _recording(report, equation) | {"title": str(equation.name or "equation")}


def timing(call: Call) -> Document:
    if call.has_equation:
        return _time_equation(call)
    if not (references := call.get("scheme")):
        return market.timing(call.settings, call.command, call.get("short"), call.bars)
    from verification.runs import studies

    if len(references) > 2:
        raise InputError(f"timing takes one scheme or two, not {len(references)}")
    schemes = dict(zip(("first", "second"), map(call.scheme, references), strict=False))
    return studies.timing(schemes, call.command, call.get("short"), call.bars)


def simulate(call: Call) -> Document:
    paths, seed = call.get("paths", 20_000), call.get("seed", 0)
    if call.has_equation:
        from verification.runs.results import simulated

        call.refuse(("method",), "solving to a tolerance, which takes implicit steps")
        limits = map(call.get, TOLERANCE)
        return simulated(call.equation(), call.command, call.bars, paths, seed, limits)
    call.refuse(TOLERANCE, "the market model, which is solved on one grid; give --equation")
    return market.simulate(call.settings, call.command, paths, seed, call.bars)


def sweep(call: Call) -> Document:
    assert call.out
    seed, address = call.get("seed", 0), call.get("scheduler")
    if address is not None:
        call.refuse(("workers",), "--scheduler; the cluster has its own")
    executors = partial(local, call.get("workers")) if address is None else partial(dask, address)
    if call.has_equation:
        return _sweep_equation(call, seed, executors)
    call.refuse(TOLERANCE, "the market model, which is solved on one grid; give --equation")
    cases, settings = sweep_cases(call.get("vary"), call.get("sobol"), seed), call.settings
    output.keep_out_of_git(call.out)
    how = executors, call.bars, not call.get("no_checks")
    return market.sweep(settings, call.command, cases, seed, call.out, *how)


def _sweep_equation(call: Call, seed: int, executors: "Executors") -> Document:
    from verification.files.python_file import from_anywhere, load_equation
    from verification.runs import equations
    from verification.studies.sweep import reported

    assert call.out
    equation, load = call.equation(), partial(load_equation, from_anywhere(call.get("equation")))
    cases = sweep_cases(call.get("vary"), call.get("sobol"), seed, names_of(equation))
    method = call.get("method", "implicit")
    limits, is_checked = (call.get("tol"), call.get("max_work")), not call.get("no_checks")
    work = equations.cases_of(equation, load, *limits, method, is_checked)
    output.keep_out_of_git(call.out)
    report = reported(work, call.command, cases, seed, call.out, executors, call.bars("cases"))
    return equations.with_statement(report, equation, varied=cases[0])


def audit(call: Call) -> Document:
    return market.audit(call.settings, call.command, call.get("claim"), call.bars)


def defects(call: Call) -> Document:
    return market.defects(call.command, call.get("workers"), call.bars)


def compare(call: Call) -> Document:
    from verification.files import runs
    from verification.market.equation import market_equation
    from verification.runs.compare import MOST_WORK

    equation = call.equation() if call.has_equation else market_equation(call.settings.model)
    chosen = {name: call.get(name) for name in ("value", "decimal")}
    limits = {"tolerance": call.get("tol"), "most_work": call.get("max_work", MOST_WORK)}
    return runs.compare(equation, call.get("outputs"), call.command, chosen, **limits)


def order(call: Call) -> Document:
    from verification.files import runs
    from verification.files.tables.columns import Columns

    columns = Columns(**{field.name: call.get(field.name) for field in fields(Columns)})
    expected = call.get("expect_order"), call.get("band"), call.get("floor")
    return runs.order(call.get("table"), call.command, columns, *expected)


def matrix(call: Call) -> Document:
    from verification.files import runs

    options = call.get("name"), call.get("precision"), call.get("m_matrix")
    return runs.matrix(call.get("matrix"), call.command, *options)


def render(call: Call) -> Document:
    from verification.reporting.damage import reporting_damage
    from verification.reporting.folder import rendered, write_files, write_results

    assert call.out
    path = stored_at(call.get("report"))
    report = read_document(path)
    with reporting_damage(report, path):
        files = rendered(report, call.get("pdf"))
    if not output.file_type(call.arguments, call.out):
        if call.out.resolve() != path.parent.resolve():  # the stored results stay as they are
            write_results(report, call.out, call.get("pdf"))
        write_files(files, call.out)
    return report


COMMANDS: dict[str, Callable[[Call], Document]] = {
    "solve": solve,
    "verify": verify,
    "enclose": enclose,
    "refine": refine,
    "thresholds": thresholds,
    "timing": timing,
    "simulate": simulate,
    "sweep": sweep,
    "audit": audit,
    "defects": defects,
    "compare": compare,
    "order": order,
    "matrix": matrix,
    "report": render,
}
