"""Solving, and sweeping, a user's ``Equation``. The other runs take its scheme."""

import hashlib
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import redirect_stdout
from dataclasses import fields
from functools import partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from verification.checks.plan import attempt, plan_for, run
from verification.document import Document, Kind, document
from verification.equation.posed import parameter_values
from verification.payloads import CaseResult
from verification.results import Check, Json, Stages, named, plain
from verification.runs.plot_data import plot_data, residual
from verification.solver.equation import Equation
from verification.solver.family import GridRun
from verification.solver.fingerprint import fingerprint
from verification.solver.found import Found
from verification.solver.solving import MOST_WORK
from verification.solver.statement import statement_of
from verification.studies.refinement import Refined
from verification.studies.sweep import FUNCTIONS, Work, judged
from verification.studies.tolerance import require_tolerance
from verification.subject.building import subject_of

PARAMETER = "parameters."

Limits = Iterable[float | None]  # --tol, --max-work and --max-seconds


def with_parameters(equation: Equation, values: Json) -> Equation:
    """The equation with the parameters that ``values`` names replaced."""
    if not values:
        return equation
    given = equation.parameters or {}
    return equation.replace(parameters={key: values.get(str(key), given[key]) for key in given})


def parameters_of(equation: Equation) -> Json:
    return {PARAMETER + name: x for name, x in parameter_values(equation.parameters).items()}


def with_statement(report: Document, equation: Equation, varied: Collection[str] = ()) -> Document:
    """The report, opening with the equation's statement. ``varied`` names a sweep's parameters."""
    return report | {"statement": statement_of(equation, varied)}


def with_its_names(report: Document, equation: Equation) -> Document:
    """The report of an equation's scheme, with its parameters and control names added."""
    report = report | {"settings": (report["settings"] or {}) | parameters_of(equation)}
    if grid := report.get("grid"):
        controls = equation._posed.reader.controls[: len(grid.get("controls", ()))]
        report["grid"] = grid | {
            "at": list(equation._posed.at),
            "control_names": [control.name for control in controls],
            "options": {each.name: list(each.options) for each in controls if each.options},
        }
    return with_statement(report, equation)


def _name(equation: Equation) -> str:
    return str(equation.name or "equation")


def solved(
    equation: Equation, stages: Stages, limits: Limits, of: Callable[[Found], Any] | None = None
) -> tuple[Found, Refined[GridRun], Json]:
    """Solve the equation. Also return its refinement, and the common arguments of ``document``."""
    tolerance, most_work, most_seconds = limits
    most_work, progress = MOST_WORK if most_work is None else most_work, stages("solving")
    result = equation.solve(
        tolerance, of=of, max_work=most_work, max_seconds=most_seconds, progress=progress
    )
    assert result._solved
    refined, horizon = result._solved.refined, equation._posed.horizon or None
    settings = {
        "equation": _name(equation),
        "nodes": refined.finest.size["nodes"],
        "steps": horizon and refined.finest.size["steps"],
        "horizon": horizon,
        "gain": equation.gain,
        **parameters_of(equation),
    }
    shared = {"title": _name(equation), "settings": settings, "statement": statement_of(equation)}
    return result, refined, shared | ({"warnings": [result._warning]} if result._warning else {})


def solve(
    kind: Kind, equation: Equation, command: str, stages: Stages, limits: Limits
) -> tuple[Document, Found]:
    """``solve`` and ``refine`` are the same run, and differ in what their reports put first."""
    result, refined, results = solved(equation, stages, limits)
    results |= _headline(result) | {"grid": plot_data(result, is_thinned=True)} | refined.results
    results |= {"level": refined.finest.level, "iterations": refined.finest.answer.iterations}
    results |= {"residual": weighted} if (weighted := residual(result)) else {}
    return document(kind, command=command, **results), result


def _headline(result: Found) -> Json:
    return {"value": result.value, "error": result.error, "reached": result.reached}


def _statement(equation: Equation) -> str:
    """A digest of all but the parameters and the name, so that a sweep notices an edited file."""
    # Stored sweeps must keep their digest, so the fields from sense on count only if given.
    names = [field.name for field in fields(equation)]
    unset = (name for name in names[names.index("sense") :] if getattr(equation, name) is None)
    left_out = {"parameters", "name", *unset}
    names = [name for name in names if name not in left_out]
    text = repr([getattr(equation, name) for name in names])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _functions(equation: Equation) -> str | None:
    """A digest of its implemented functions, which ``_statement`` knows by their names only."""

    def within(part: Any) -> set[Any]:
        if isinstance(part, sp.Basic):
            return {call.func for call in part.atoms(AppliedUndef) if hasattr(call, "_imp_")}
        inner = part.values() if isinstance(part, Mapping) else part
        is_plural = isinstance(part, Mapping | tuple | list)
        return set().union(*map(within, inner)) if is_plural else set()

    functions = within([getattr(equation, field.name) for field in fields(equation)])
    return fingerprint([each._imp_ for each in sorted(functions, key=str)]) if functions else None


def run_case(
    load: Callable[[], Equation], is_checked: bool, base: Json, changes: Json, seed: int
) -> CaseResult:
    """Run one case. Each worker loads the equation from file, as it holds compiled functions."""
    with redirect_stdout(sys.stderr):
        equation = load()
    if _statement(equation) != base["statement"]:
        raise OSError("the equation's file has changed since the sweep began")
    values = {k.removeprefix(PARAMETER): x for k, x in base.items() if k.startswith(PARAMETER)}
    equation, headline = with_parameters(equation, values | changes), Json()

    def refined() -> Check:
        result = equation.solve(base["tolerance"], max_work=base["max_work"])
        headline.update(_headline(result))
        assert result._solved
        return result._solved.refined.check

    limit = named({"study.limit": attempt(refined)})
    if not is_checked:  # a missed tolerance is still reported
        return judged(None if limit[0].status == "pass" else limit, **headline)
    checks = run(plan_for(subject_of(equation.scheme(base["method"]), seed))).checks
    return judged([*limit, *checks], **headline)


def cases_of(
    equation: Equation,
    load: Callable[[], Equation],
    tolerance: float | None,
    most_work: float | None,
    method: str,
    is_checked: bool = True,
) -> Work:
    """The work of a sweep. What no case could do is refused here, once."""
    if tolerance is not None:
        require_tolerance(tolerance)
    equation.scheme(method)
    settings = {
        "equation": _name(equation),
        "statement": _statement(equation),
        "tolerance": tolerance,
        "max_work": MOST_WORK if most_work is None else most_work,
        "method": method,
        "gain": equation.gain,
        **parameters_of(equation),
    }
    if functions := _functions(equation):
        settings[FUNCTIONS] = functions
    values = "value", "error", "reached"
    return Work(partial(run_case, load, is_checked), plain(settings), values, is_checked)
