"""Consistency of assembled rows with a continuous operator, on any grid.

By Taylor's theorem the truncation error of a row at node x is

    Σ_m  (discrete moment m − continuous moment m) · ∂^m u(x) / m!,

where moment m is the operator applied to the monomial (· − x)^m. Each coefficient must vanish
under refinement. Taking them one by one keeps a large term from hiding the error of a small one.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import pairwise, product
from typing import Any

import numpy as np
import sympy as sp

from scheme.actions import EPSILON, Floats, Step
from verification.checks.subject import Level, Subject
from verification.results import Check, Json, NotChecked, Status, worst_status
from verification.user_code import SchemeError

DEGREE = 3  # the first derivative that no second-order operator contains
LEVELS = 5
MOST_ENTRIES = 2_000_000  # no grid is refined further, once three have been assembled
# Orders of decay that count as first order; as slow but steady; as no decay.
FIRST_ORDER, SLOWEST_ORDER, STALLED = 0.85, 0.4, 0.15
FIT = 0.05  # the share of a change that terms of higher order may have

Powers = tuple[int, ...]  # of t, then of each axis


def _monomials(dimension: int) -> list[Powers]:
    space = sorted(
        (p for p in product(range(DEGREE + 1), repeat=dimension) if sum(p) <= DEGREE), key=sum
    )
    return [(1, *space[0]), (2, *space[0]), *((0, *powers) for powers in space)]


@lru_cache(maxsize=32)
def _compile(
    operator: Callable[..., Mapping[str, Any]], axes: tuple[str, ...], parameters: tuple[str, ...]
) -> dict[str, Callable[..., Any]]:
    """For each action, the operator on a general polynomial centred at the node."""
    monomials = _monomials(len(axes))
    t, control, *x = (sp.Dummy(name, real=True) for name in ("t", "control", *axes))
    centres = [sp.Dummy(real=True) for _ in (t, *x)]
    weights = [sp.Dummy() for _ in monomials]

    def u(*point: Any) -> Any:
        offsets = [sp.sympify(p) - centre for p, centre in zip(point, centres, strict=True)]
        terms = (sp.Mul(*map(sp.Pow, offsets, powers)) for powers in monomials)
        return sp.Add(*map(sp.Mul, weights, terms))

    compiled = {}
    symbols = {name: sp.Dummy(name) for name in parameters}
    for name, given in operator(u, t, x[0] if len(x) == 1 else tuple(x), control).items():
        expression = sp.sympify(given).replace(lambda e: isinstance(e, sp.Derivative), sp.Expr.doit)
        free = expression.free_symbols - {t, control, *x, *centres, *weights}
        if unknown := sorted(str(symbol) for symbol in free if str(symbol) not in symbols):
            raise SchemeError(f"the operator of {name!r} uses {unknown}: give them in parameters")
        renamed = {symbol: symbols[str(symbol)] for symbol in free}
        expression = expression.xreplace(renamed | dict(zip(centres, (t, *x), strict=True)))
        arguments = [t, control, *x, *symbols.values(), *weights]
        compiled[name] = sp.lambdify(arguments, expression, ["scipy", "numpy"], cse=True)
    return compiled


def _discrete_moments(level: Level, step: Step) -> tuple[Floats, Floats]:
    """[source, *monomials] × rows, and a bound on the round-off of each."""
    count, monomials = step.node_of.size, _monomials(level.nodes.shape[1])
    moments, noise = np.zeros((2, 1 + len(monomials), count))
    moments[0], noise[0] = step.c, 16 * EPSILON * np.abs(step.c)
    # A coordinate is known to a few ulps of the largest, and a weight to a few of its own.
    blur = 8 * EPSILON * np.abs(level.nodes).max(axis=0)
    for matrix, elapsed in ((step.C.tocoo(), level.dt), (-step.A.tocoo(), 0.0)):
        offsets = (level.nodes[matrix.col] - level.nodes[step.node_of[matrix.row]]).T
        exact = [[offset**0, offset, offset**2, offset**2 * offset] for offset in offsets]
        blurred = [np.abs(offset) + width for offset, width in zip(offsets, blur, strict=True)]
        padded = [[1.0, offset, offset**2, offset**2 * offset] for offset in blurred]
        for m, (in_time, *powers) in enumerate(monomials, start=1):
            weight = matrix.data * elapsed**in_time
            term = math.prod((axis[p] for axis, p in zip(exact, powers, strict=True)), start=weight)
            most = math.prod(
                (axis[p] for axis, p in zip(padded, powers, strict=True)), start=weight
            )
            doubt = (1 + 16 * EPSILON) * np.abs(most) - np.abs(term)
            moments[m] += np.bincount(matrix.row, term, count)
            noise[m] += np.bincount(matrix.row, doubt, count)
    return moments, noise


def _errors(subject: Subject, level: Level, t: float) -> dict[tuple[str, int], Json]:
    """For each action name and moment: the largest error, where it is, and its round-off."""
    assert subject.operator
    operators = _compile(subject.operator, subject.axes, tuple(subject.parameters))
    step = level.assemble(t)
    names = np.array([action.name for action in step.actions])
    if strangers := sorted(set(operators) - set(names)):
        raise SchemeError(
            f"the operator names {strangers}, but the actions are {sorted({*names.tolist()})}"
        )
    controls = np.array([action.control or 0.0 for action in step.actions])[step.action_of]
    discrete, noise = _discrete_moments(level, step)
    # The maximum is blind to a positive factor on a row, so ∂u/∂t is given the coefficient 1.
    stepping = step.C_norms > 0
    scale = np.where(stepping & (discrete[1] != 0), np.abs(discrete[1]), 1.0)
    discrete, noise = discrete / scale, noise / scale
    # Terms that cancel within a row leave round-off that only other rows' sizes reveal.
    for kind in (stepping, ~stepping):
        noise[:, kind] = noise[:, kind].max(axis=1, keepdims=True, initial=0.0)
    selectors = np.eye(len(discrete))[1:, :, None]
    found = {}
    for name, operator in operators.items():
        rows = np.flatnonzero((names == name)[step.action_of])
        if not rows.size:
            continue
        x = level.nodes[step.node_of[rows]].T
        with np.errstate(all="ignore"):
            values = operator(t, controls[rows], *x, *subject.parameters.values(), *selectors)
        continuous = np.broadcast_to(values, (len(discrete), rows.size)).astype(float)
        rounding = 64 * EPSILON * (np.abs(continuous) + np.abs(continuous[0])).max(axis=1)
        continuous[1:] -= continuous[0]
        factor = np.where(np.abs(continuous[1]) > rounding[1], np.abs(continuous[1]), 1.0)
        continuous /= factor
        for m, error in enumerate(np.abs(discrete[:, rows] - continuous)):
            at = int(np.argmax(error))
            floor = noise[m, rows].max() + rounding[m] / factor.min()
            # Both scales are themselves rounded sums.
            floor += np.abs(continuous[m]).max() * (
                noise[1, rows].max() + rounding[1] / factor.min()
            )
            sides = {"discrete": discrete[m, rows[at]], "continuous": continuous[m, at]}
            where = {"t": t, **step.locate(rows[at]), **sides}
            found[name, m] = {"error": error[at], "floor": floor, "where": where}
    return found


def _decay(errors: list[float], floor: float) -> tuple[Status, float | None]:
    if errors[-1] <= floor:
        return "pass", None
    if not np.isfinite(errors).all():
        return "fail", None
    with np.errstate(divide="ignore", invalid="ignore"):
        before, last = (np.log2(np.divide(a, b)) for a, b in pairwise(errors[-3:]))
    # An error that levels off at a constant shows as an order that is low and still falling.
    steady = before >= SLOWEST_ORDER and last >= before - 0.05
    if last >= FIRST_ORDER or (last >= SLOWEST_ORDER and (steady or before > 2)):
        return "pass", float(last)
    stalls = max(before, last) < STALLED or _heads_for_a_constant(*errors[-3:])
    return ("fail" if stalls else "inconclusive"), float(last)


def _heads_for_a_constant(coarse: float, middle: float, fine: float) -> bool:
    """Whether the errors fit a + b h or a + b h², with most of the last one in a."""
    return any(
        math.isclose(coarse - middle, ratio * (middle - fine), rel_tol=FIT)
        and fine - (middle - fine) / (ratio - 1) > fine / 2
        for ratio in (2, 4)
    )


def operator_is_approximated(subject: Subject) -> Check:
    if subject.operator is None:
        raise NotChecked("supply operator(u, t, x, control) -> {action name: sympy expression}")
    if subject.refined is None:
        raise NotChecked("supply nodes as a function of the refinement level")
    levels = [subject.refined(k) for k in range(3)]
    while len(levels) < LEVELS and levels[-1].first_step.A.nnz * 4 <= MOST_ENTRIES:
        levels.append(subject.refined(len(levels)))
    times = (0.0, 0.37, 0.81) if levels[0].time_dependent else (0.0,)
    monomials = _monomials(len(subject.axes))
    table: list[Json] = []
    witnesses: dict[Status, Json] = {}
    for t in np.multiply(times, levels[0].horizon):
        measured = [_errors(subject, level, float(t)) for level in levels[-3:]]
        for (name, m), finest in measured[-1].items():
            powers = monomials[m - 1] if m else ()
            term = _derivative(powers, subject.axes) if m else "source"
            errors = [found[name, m]["error"] if (name, m) in found else 0.0 for found in measured]
            status, order = _decay(errors, finest["floor"])
            errors = [error / math.prod(map(math.factorial, powers)) for error in errors]
            witnesses.setdefault(status, {**finest["where"], "term": term, "errors": errors})
            if order is not None or status != "pass":
                row = {"action": name, "term": term, "t": t, "errors": errors, "order": order}
                table.append(row | {"status": status})
    status = worst_status(witnesses)
    checked = {name for name, _ in measured[-1]}
    missing = sorted({action.name for action in levels[-1].first_step.actions} - checked)
    data = {"nodes": [len(level.nodes) for level in levels[-3:]], "terms": table}
    data["without_operator"] = missing
    if status == "pass":
        order = min((row["order"] for row in table), default=None)
        decay = "exact" if order is None else f"of order {order:.2f} or more"
        summary = f"every Taylor coefficient of the truncation error is {decay}"
        return Check("pass", summary, order, data=data | {"order": order})
    if not witnesses:
        raise NotChecked("the operator describes no action that is allowed anywhere")
    witness = witnesses[status]
    trouble = "does not vanish" if status == "fail" else "shrinks too slowly to tell on these grids"
    summary = f"the error in the {witness['term']} term of {witness['action']!r} {trouble}"
    return Check(status, summary, -witness["errors"][-1], witness, data=data)


def _derivative(powers: Powers, axes: tuple[str, ...]) -> str:
    names = [name for name, power in zip(("t", *axes), powers, strict=True) for _ in range(power)]
    separator = "" if all(len(name) == 1 for name in axes) else ","
    return f"u_{separator.join(names)}" if names else "u"
