"""What a user's solution does as its grid is refined."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scheme.actions import Floats
from verification.checks.stable.bounds import between
from verification.estimator import ROUND_OFF, converges, halvings
from verification.results import Check, Json, NotChecked, worst
from verification.subject.blame import blamed_on
from verification.subject.building import Grids, as_given
from verification.subject.calling import finite

MOST_LEVELS = 12
# With an error above this share of the solution, a falling error says little about the limit.
TOO_COARSE = 0.1
# Limits that are estimated from different grids count as the same to within this share.
SAME_LIMIT = 0.2


def _until_settled(grids: Grids, judge: Callable[[int], Check]) -> Check:
    """Judge the owner's levels, and then more of them while that is inconclusive and cheap."""
    count = int(grids.scheme.levels)
    while (check := judge(count)).status == "inconclusive" and check.data["convergence"] != "exact":
        if count >= MOST_LEVELS or not grids(count - 1).can_solve_finer(grids(count - 2)):
            summary = check.summary.partition("; run h")[0]
            summary += f"; {count} grids used up the budget, so set levels={count + 1} to go on"
            return replace(check, summary=summary)
        count += 1
    return check


def fixed_controls(grids: Grids, level: int) -> dict[str, int]:
    """The families of actions whose number of controls does not grow up to this level."""
    if grids.scheme.actions is None:
        return {}
    first, last = (
        Counter(a.name for a in grids(k).first_step.actions if a.control is not None)
        for k in (0, level)
    )
    return {name: count for name, count in last.items() if 1 < count <= first[name]}


def _covers(grids: Grids, count: int) -> str:
    coarse, fine = grids(0), grids(count - 1)
    refined = ["the grid"] * (len(fine.nodes) > len(coarse.nodes)) + ["δt"] * (not fine.stationary)
    left_out = ["the domain's ends"] * ("the grid" in refined)
    if fixed := fixed_controls(grids, count - 1):
        left_out += [f"the {number} controls of {name!r}" for name, number in fixed.items()]
    elif grids.scheme.actions:
        before, after = (len(mesh.first_step.actions) for mesh in (coarse, fine))
        refined += ["the controls"] * (after > before)
        left_out += [f"the choice of {after} actions"] * (1 < after == before)
    but = f", not {' or '.join(left_out)}" if left_out else ""
    listed = " and ".join(filter(None, [", ".join(refined[:-1]), *refined[-1:]]))
    return f"the estimate covers {listed or 'nothing'}{but}"


def quantity_converges(grids: Grids) -> Check:
    scheme = grids.scheme
    if scheme.quantity is None or not grids.refines:
        raise NotChecked("supply quantity(x, v) -> number, and nodes as a function of the level")

    def quantity(level: int, change: Floats | float = 0.0) -> float:
        assert scheme.quantity
        mesh = grids(level)
        v = mesh.final.value + change
        with blamed_on("quantity"):
            return float(finite(scheme.quantity(as_given(mesh.nodes), v), ()))

    def judge(count: int) -> Check:
        values = [quantity(level) for level in range(count)]
        # What the finest solve's round-off can do to the quantity, whatever its scale.
        _, v, tolerance = grids(count - 1).final
        shapes = (1.0, np.linspace(-1, 1, v.size))  # a difference does not notice the first
        moved = [abs(quantity(count - 1, tolerance * shape) - values[-1]) for shape in shapes]
        floor = max(*moved, ROUND_OFF * max(map(abs, values)))
        check = converges(halvings(count), values, expected=scheme.order, floor=floor).check()
        # One number may wander on coarse grids, however sound the scheme.
        if check.data["convergence"] != "divergent":
            return check
        return replace(check, status="inconclusive", summary="the changes do not shrink yet")

    check = _until_settled(grids, judge)
    if check.data["error_estimate"] is None:
        return check
    covers = _covers(grids, len(check.data["values"]))
    return replace(check, data=check.data | {"covers": covers})


def _limits(errors: list[float]) -> Floats:
    """For each three errors in a row, the a of a + b q^k; NaN unless |q| < 1."""
    before, last = np.diff(errors)[:-1], np.diff(errors)[1:]
    return np.where(abs(last) < abs(before), errors[2:] + last**2 / (before - last), np.nan)


def _falls_to_zero(errors: list[float], floor: float, size: float, order: float | None) -> Check:
    check = converges(
        halvings(len(errors)), errors, errors=True, expected=order, floor=floor
    ).check()
    if check.data["convergence"] == "exact":
        return check
    witness, limits = check.witness or {"errors": errors}, _limits(errors)
    # Terms of higher order leave a false limit, but that shrinks from one grid to the next.
    agree = np.abs(limits[:-1] - limits[-1]) + floor < SAME_LIMIT * abs(limits[-1])
    twice, thrice = agree[-1:].sum() == 1, agree[-2:].sum() == 2
    dominates = limits[-1] > errors[-1] / 2
    is_flat = np.ptp(errors[-3:]) < SAME_LIMIT / 2 * errors[-1]
    if is_flat or thrice or (twice and dominates):
        summary = f"the error tends to about {errors[-1] if is_flat else abs(limits[-1]):.3g}"
        return replace(check, status="fail", summary=summary, witness=witness)
    if check.data["convergence"] == "divergent":
        # An error that has just changed sign grows once. Three times in a row is no accident.
        if len(errors) > 3 and (np.diff(errors[-4:]) > 0).all():
            return check
        return replace(check, status="inconclusive")
    if check.status == "pass" and (twice or dominates or errors[-1] > TOO_COARSE * size):
        doubt = "it may level off" if twice or dominates else "it is a large share of the solution"
        summary = f"{check.summary}, but {doubt}"
        return replace(check, status="inconclusive", summary=summary, witness=witness)
    return check


def converges_to_exact(grids: Grids) -> Check:
    scheme = grids.scheme
    if not grids.refines:
        raise NotChecked("supply nodes as a function of the level")

    def errors(level: int) -> tuple[Floats, Floats]:
        assert scheme.exact
        mesh = grids(level)
        with blamed_on("exact"):
            exact = finite(scheme.exact(0.0, as_given(mesh.nodes)), (len(mesh.nodes),))
        tested = grids.interior(mesh.nodes) if grids.interior else True
        return np.abs(mesh.final.value - exact) * tested, exact

    def judge(count: int) -> Check:
        found = [errors(level)[0] for level in range(count)]
        finest, exact = grids(count - 1), errors(count - 1)[1]
        size = float(np.abs(exact).max())
        floor = finest.final.tolerance + ROUND_OFF * size
        order = None if scheme.quantity else scheme.order
        norms = {
            "maximum": _falls_to_zero([float(e.max()) for e in found], floor, size, order),
            "mean": _falls_to_zero([float(e.mean()) for e in found], floor, size, None),
        }
        data: Json = norms["maximum"].data | {"norms": {n: c.data for n, c in norms.items()}}
        check = worst(norms.values())
        if check.status == "pass":
            listed = (
                f"{c.data['errors'][-1]:.3g} in the {n} norm ({c.summary})"
                for n, c in norms.items()
            )
            summary = f"on level {count - 1} the error is {' and '.join(listed)}"
            return Check("pass", summary, data=data)
        name, node = next(n for n, c in norms.items() if c is check), int(np.argmax(found[-1]))
        witness = {"level": count - 1, "t": 0.0, **grids.describe(finest.nodes)(node)}
        witness |= {"value": finest.final.value[node], "exact": exact[node]}
        witness["errors"] = check.data["errors"]
        is_wrong = check.status == "fail" and not check.summary.startswith("order")
        opening = "the limit is not the exact solution: " * is_wrong + f"in the {name} norm, "
        return Check(check.status, opening + check.summary, None, witness, data=data | check.data)

    return _until_settled(grids, judge)


def bounded_on_finer_grids(grids: Grids, on_level_0: Check, levels: int) -> Check:
    """Stability asks for one bound on all grids."""
    for k in range(1, levels if on_level_0.status == "pass" else 0):
        mesh, bounds = grids(k), grids.bounds(k)
        assert bounds
        found = between([(mesh.steps, iter([mesh.final]))], bounds, grids.describe(mesh.nodes))
        if found.witness:
            found = replace(found, witness={"level": k, **found.witness}, data=on_level_0.data)
            return found.prefaced(f"on level {k}")
    if on_level_0.status != "pass" or levels < 2:
        return on_level_0
    return replace(on_level_0, summary=f"{on_level_0.summary}; so too up to level {levels - 1}")
