"""A solver's output on one or more grids, against the solution of its equation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.equation.statement.domain import by_name
from scheme.errors import InputError, place
from verification.checks.whole.difference import Output, difference_of
from verification.checks.whole.size import Size, size_of
from verification.document import Document, document
from verification.equation.hamiltonian import Jet, breach
from verification.equation.posed import Posed
from verification.equation.survey import where_it_holds
from verification.results import Check, Json, NotChecked, named
from verification.runs.equations import parameters_of, with_statement
from verification.solver.equation import Equation
from verification.studies.tolerance import require_tolerance
from verification.subject.problem import Problem
from verification.subject.spline import Spline

MOST_WORK = 5e7  # for one level of our own solution; that is some tens of seconds
GRIDS = 3  # the number needed to estimate a limit and its error
# With a smaller refinement ratio, the changes between grids cannot be told from noise.
LEAST_RATIO = 1.2
MOST_DRAWN = 20_000
ASSUMED = ". This assumes that δt and the controls were refined with the grid"


class File(NamedTuple):
    name: str
    nodes: Floats
    values: Floats
    rounding: Floats  # at each node, the rounding error of each coordinate and then of the value
    reading: str


def _spacings(posed: Posed, nodes: Floats) -> Floats:
    """The mean spacing along each continuous axis."""
    lines = [np.unique(x) for x in nodes.T]
    moving = [line for line, axis in zip(lines, posed.axes, strict=True) if not axis.states]
    counts = np.array([line.size for line in moving], dtype=float)
    # Above 1 for scattered nodes.
    excess = np.prod([float(line.size) for line in lines]) / len(nodes)
    counts /= excess ** (1 / max(counts.size, 1))
    return np.asarray(np.divide([np.ptp(line) for line in moving], np.maximum(counts - 1, 1)))


def _output(posed: Posed, file: File, h: float) -> Output:
    """The file as an ``Output``, whose noise includes each coordinate's rounding times the
    slope."""
    nodes, noise = file.nodes.copy(), file.rounding[:, -1].copy()
    for k, (axis, blur) in enumerate(zip(posed.axes, file.rounding.T, strict=False)):
        x, cell = nodes[:, k], np.diff(np.unique(nodes[:, k])).min(initial=np.inf)
        for side in () if axis.states else (0, 1):
            x[np.abs(x - axis.limit(side)) <= np.minimum(blur, cell / 4)] = axis.limit(side)
        order = np.lexsort([x, *np.delete(nodes, k, axis=1).T])
        steps, rises = np.diff(x[order]), np.abs(np.diff(file.values[order]))
        if not axis.states and (steps > 0).any() and not _is_even(np.unique(x)):
            slopes = np.pad(rises / np.where(steps > 0, steps, np.inf), 1)
            noise[order] += blur[order] * np.maximum(slopes[:-1], slopes[1:])
    return Output(nodes, file.values, h, noise)


def _is_even(line: Floats) -> bool:
    """Whether the printed nodes are equally spaced, in which case they were not rounded."""
    return bool(np.ptp(np.diff(line)) <= 1e-9 * np.ptp(line))


def _coarse_to_fine(posed: Posed, files: Sequence[File]) -> list[tuple[File, Output]]:
    if all(axis.states for axis in posed.axes):
        # Only the time steps differ, which a file does not show. The coarsest is the most distant.
        if len({file.nodes.tobytes() for file in files}) > 1:
            raise InputError("the coordinates are whole numbers, so all files need the same nodes")
        gaps = np.array([[np.abs(a.values - b.values).max() for a in files] for b in files])
        ordered = [files[k] for k in np.argsort(gaps[gaps.sum(axis=1).argmax()], kind="stable")]
        sizes = [2.0**-k for k in range(len(files))]
        alike = [posed.evolves and np.array_equal(a.values, b.values) for a, b in pairwise(ordered)]
    else:
        spacings = {f.name: _spacings(posed, f.nodes) for f in files}
        ordered = sorted(files, key=lambda file: -spacings[file.name].prod())
        sizes = [float(np.exp(np.log(spacings[f.name] + 1e-300).mean())) for f in ordered]
        alike = [
            any(spacings[a.name] < LEAST_RATIO * spacings[b.name]) for a, b in pairwise(ordered)
        ]
    if any(alike):
        first, second = (file.name for file in ordered[alike.index(True) :][:2])
        raise InputError(
            f"{second} is no finer than {first}. Each grid needs at least {LEAST_RATIO:g} times "
            "the nodes of the last on every continuous axis, and shorter steps"
        )
    return [(file, _output(posed, file, h)) for file, h in zip(ordered, sizes, strict=True)]


def _left_out(posed: Posed, nodes: Floats) -> Iterator[str]:
    """The parts of the domain that the nodes do not cover. A gap of one cell is allowed, for grids
    of cell centres or without Dirichlet nodes."""
    for axis, x in zip(posed.axes, nodes.T, strict=True):
        line = np.unique(x)
        if axis.states:
            yield from (f"{axis.name} = {q}" for q in axis.states if q not in line)
            continue
        cells = np.diff(line)[[0, -1]] if line.size > 1 else np.zeros(2)
        for side, (last, cell) in enumerate(zip(line[[0, -1]], cells, strict=True)):
            if abs(last - axis.limit(side)) > 1.5 * cell and axis.ends[side].beyond is None:
                yield f"{axis.name} from {last:g} to {axis.named(side)}"


def _residual(problem: Problem, output: Output) -> Floats | None:
    """The equation's residual on the output, or None. With a horizon u_t is not known, so only
    stopping, impulse and constraint terms can be tested."""
    posed, (nodes, values, *_) = problem.posed, output
    if posed.horizon and not posed.has_free_boundary:
        return None
    moving = np.array([axis.states is None for axis in posed.axes])
    try:
        phi = Spline(nodes, values, moving, tuple(axis.period for axis in posed.axes), 3)
    except (NotChecked, ValueError):  # not a tensor-product grid
        return None
    at, residual = where_it_holds(posed.axes, nodes).node, np.full(values.size, np.nan)
    u = phi.derivatives(rate=-problem.gain)
    if posed.horizon:
        residual[at] = breach(posed.root, posed.sense, 0.0, nodes[at], u)
    else:
        residual[at] = Jet(0.0, nodes[at], u).residual(posed.root)
    return np.where(np.isfinite(residual), residual, np.nan)


def _plot_data(problem: Problem, size: Size) -> Json:
    """The finest file's difference and residual. A large grid is thinned once peaks are found."""
    (nodes, *_), names = size.output, [axis.name for axis in problem.posed.axes]
    fields = {"difference": size.gaps, "residual": _residual(problem, size.output)}
    drawn: Json = {"is_whole_residual": not problem.posed.horizon, "peaks": {}}
    lines, kept = [np.unique(x) for x in nodes.T], np.ones(len(nodes), dtype=bool)
    moving = [k for k, axis in enumerate(problem.posed.axes) if not axis.states]
    for k in moving:
        stride = int(np.ceil((len(nodes) / MOST_DRAWN) ** (1 / len(moving))))
        kept &= np.isin(nodes[:, k], [*lines[k][::stride], lines[k][-1]])
    for name, field in fields.items():
        if field is not None and not np.isnan(field).all():
            at = int(np.nanargmax(np.abs(field)))
            drawn["peaks"][name] = {"size": field[at], "at": nodes[at]}
            drawn[name] = field[kept]
    return drawn | {"grid": {"axes": names, "nodes": nodes[kept].T}}


def _not_finite(posed: Posed, files: Sequence[File]) -> Iterator[Check]:
    for file in files:
        if (broken := np.flatnonzero(~np.isfinite(file.values))).size:
            where = by_name(posed.axes, file.nodes[broken[0]])
            summary = (
                f"{file.name} has no finite value at {broken.size:,} nodes, such as {place(where)}"
            )
            yield Check(
                "fail",
                summary,
                None,
                {"file": file.name, **where},
                "exhaustive",
                id="compare.finite",
            )


def _checks(
    problem: Problem,
    asks_at_a_point: bool,
    outputs: list[Output],
    size: Size,
    tolerance: float | None,
    most_work: float,
) -> dict[str, Check]:
    checks = {} if tolerance is None else {"compare.size": size.check(tolerance)}
    if len(outputs) >= GRIDS:
        difference = difference_of(problem, outputs, most_work, asks_at_a_point)
        limit = difference.check("add the output of a finer grid")
        if limit.status == "fail":
            checks["compare.limit"] = replace(limit, summary=limit.summary + ASSUMED)
        elif limit.status == "pass" or tolerance is None:
            checks["compare.limit"] = limit
    elif tolerance is None:
        summary = (
            f"{size.in_words}. That may be discretisation error or a bug, and a bug can even make "
            f"it smaller: add the output of finer grids, {GRIDS} in all, or give --tol"
        )
        checks["compare.limit"] = Check("inconclusive", summary, None, size.witness)
    if missing := list(_left_out(problem.posed, size.output.nodes)):
        summary = f"the finest file has no values for {', '.join(missing[:4])}"
        checks["compare.domain"] = Check("inconclusive", summary + ", …" * (len(missing) > 4))
    return checks


def compare(
    equation: Equation,
    files: Sequence[File],
    command: str,
    tolerance: float | None = None,
    most_work: float = MOST_WORK,
    warnings: Sequence[str] = (),
) -> Document:
    problem = equation._problem(np.vstack([file.nodes for file in files]))
    name = str(equation.name or "equation")
    settings = {"equation": name, "horizon": problem.posed.horizon or None, "tolerance": tolerance}
    settings |= parameters_of(equation)
    if tolerance is not None:
        require_tolerance(tolerance)
    if broken := next(_not_finite(problem.posed, files), None):
        report = document("compare", name, command, checks=[broken], settings=settings)
        return with_statement(report, equation)
    pairs = _coarse_to_fine(problem.posed, files)
    outputs = [output.inside(problem.posed) for _, output in pairs]
    for (file, _), output in zip(pairs, outputs, strict=True):
        if not output.values.size:
            raise InputError(
                f"{file.name}: no node lies in the equation's domain; read {file.reading}"
            )
    size = size_of(problem, outputs[-1], tolerance, most_work)
    sizes = [*(Size(problem.posed, output, size.ours) for output in outputs[:-1]), size]
    rows = [
        {
            "file": file.name,
            "nodes": len(each.output.nodes),
            "outside": len(file.nodes) - len(each.output.nodes),
            "difference": each.largest,
            "reading": file.reading,
        }
        for (file, _), each in zip(pairs, sizes, strict=True)
    ]
    report = document(
        "compare",
        name,
        command,
        checks=named(_checks(problem, bool(equation.at), outputs, size, tolerance, most_work)),
        settings=settings,
        warnings=warnings,
        compared={"files": rows, **_plot_data(problem, size)},
    )
    return with_statement(report, equation)
