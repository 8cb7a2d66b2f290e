"""``verify``: every check that applies, for a market-making model or for anyone's scheme."""

import os
import shlex
from pathlib import Path
from typing import cast

from scheme import Grid, InputError, Model, SolverError
from scheme.arguments import nonnegative, whole_number
from verification.document import Document, strictly
from verification.market.enclosure import interval
from verification.market.runs import verify as market
from verification.market.runs.common import started
from verification.market.settings import Settings
from verification.market.thresholds.search import MOST_WORK, Thresholds, find
from verification.reporting.baseline import compared, read_baseline
from verification.reporting.report import Report
from verification.results import Progress
from verification.runs.equations import with_its_names
from verification.runs.verify import verify_own
from verification.solver.equation import Equation
from verification.subject.description import StepFunction
from verification.subject.scheme import Scheme

Verifiable = Model | Equation | Scheme | StepFunction


def verify(
    subject: Verifiable | None = None,
    grid: Grid | None = None,
    method: str = "implicit",
    engine: str = "fast",
    *,
    seed: int = 0,
    baseline: str | os.PathLike[str] | None = None,
    strict: bool = False,
) -> Report:
    """Run the checks; the default is the paper's experiment. Nothing is printed or written.

    ``grid``, ``method`` and ``engine`` go with a ``Model``, and ``method`` with an ``Equation``.
    ``baseline`` is an earlier report.json.
    With ``strict``, a property that was not checked is inconclusive.
    """
    seed = whole_number("seed", seed, least=0)
    if not isinstance(baseline, str | os.PathLike | None):
        raise InputError("baseline must be the path of a report.json, as Report.write leaves it")
    old = None if baseline is None else read_baseline(Path(baseline))
    equation = subject if isinstance(subject, Equation) else None
    if isinstance(subject, Equation):
        subject, method = subject.scheme(method), "implicit"
    if subject is None or isinstance(subject, Model):
        settings = Settings(subject or Model(), grid or Grid(), method, engine)
        command = shlex.join(["hjbqvi", "verify", *settings.options(), "--seed", str(seed)])
        report = market.verify(settings, command, seed, timed=False)
    elif not isinstance(subject, Scheme | StepFunction):
        raise InputError(
            f"verify takes a Model, an Equation, a Scheme or a StepFunction, not "
            f"{type(subject).__name__}; wrap a bare function as StepFunction(step, terminal)"
        )
    elif (grid, method, engine) != (None, "implicit", "fast"):
        raise InputError("grid, method and engine go with a Model; a scheme brings its own")
    else:
        report = verify_own(subject, f"verification.verify(<{subject.name}>, seed={seed})", seed)
    if equation:  # keep the scheme's settings, to match earlier baselines
        report = with_its_names(report, equation) | {"settings": report["settings"]}
    report = strictly(report) if strict else report
    return Report(report if old is None else compared(report, old))


def assert_verified(
    subject: Verifiable | None = None,
    grid: Grid | None = None,
    method: str = "implicit",
    engine: str = "fast",
    *,
    seed: int = 0,
    baseline: str | os.PathLike[str] | None = None,
    strict: bool = False,
) -> Report:
    """``verify``, raising ``AssertionError`` with the witnesses unless every check passes."""
    __tracebackhide__ = True
    report = verify(subject, grid, method, engine, seed=seed, baseline=baseline, strict=strict)
    if not report:
        from verification.reporting.terminal import to_complaint

        raise AssertionError(to_complaint(cast(Document, report.to_dict())))
    return report


def enclose(
    model: Model | None = None,
    *,
    width: float | None = None,
    alpha: float = 0.0,
    q: int = 0,
    max_work: float = interval.MOST_WORK,
    progress: Progress | None = None,
) -> interval.Enclosure:
    """Proved bounds, ``lower`` and ``upper``, on v(0, alpha, q) of the continuous problem.

    With an infinite horizon they bound the long-run profit per unit of time.
    It refines until they are ``width`` apart (by default 0.1 % of v) or ``max_work`` is spent.
    ``progress`` is called with the steps done and the steps in all, for each solve.
    """
    model = Model() if model is None else model
    enclosure = interval.enclose(model, width, alpha, q, max_work, lambda stage: progress)
    if enclosure.width < 0:
        raise SolverError(interval.CROSSED, {"lower": enclosure.lower, "upper": enclosure.upper})
    return enclosure


def thresholds(
    model: Model | None = None,
    grid: Grid | None = None,
    *,
    tolerance: float | None = None,
    max_work: float = MOST_WORK,
) -> Thresholds:
    """For each q, the α at which each decision changes at t = 0, or in the long run.

    It widens and refines ``grid`` until they are known to ``tolerance`` (by default 0.1 % of the
    largest) or a solve would take more than ``max_work``.
    """
    settings = Settings(Model() if model is None else model, Grid() if grid is None else grid)
    tolerance = None if tolerance is None else nonnegative("tolerance", tolerance)
    with started(settings):
        return find(settings, tolerance, nonnegative("max_work", max_work))
