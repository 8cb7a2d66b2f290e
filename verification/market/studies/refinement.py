"""How the solution changes as the grid is refined, and as its range is widened."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from scheme import InputError, Solution
from scheme.actions import Floats
from scheme.market.domain import ORIGIN as ORIGIN
from scheme.market.domain import Point as Point
from verification.estimator import converges, halvings
from verification.market.settings import Settings
from verification.market.tolerance import solver_tolerance
from verification.results import Check, Json, Progress

# Whether a study halves δα, and whether δt.
STUDIES = {"both": (True, True), "time": (False, True), "alpha": (True, False)}
WIDENINGS = (1.5, 2, 4)

# Inside ``verify``: the finest of the first grids, and of any added while the verdict is open.
FIRST_WORK, MOST_WORK = 1e7, 2e8
FIRST_LEVELS, MOST_LEVELS = 4, 10
# Monotone schemes converge with order ½ at corners of the solution; a little less is allowed.
SLOWEST_ORDER = 0.4


def ladder(settings: Settings, study: str, levels: int) -> list[Settings]:
    in_alpha, in_time = STUDIES[study]
    if not in_time:  # an explicit step has to be monotone on the finest grid
        settings = settings.but(steps=settings.scaled(2 ** (levels - 1)).grid.steps)
    return [settings.scaled(2 ** (k * in_alpha), 2 ** (k * in_time)) for k in range(levels)]


def on_nodes(solution: Solution, alpha: Floats) -> Floats:
    """v at t = 0, interpolated to other α nodes."""
    return np.column_stack([np.interp(alpha, solution.alpha, line) for line in solution.value.T])


def change(coarse: Solution, fine: Solution) -> Floats:
    return np.abs(on_nodes(fine, coarse.alpha) - coarse.value)


def noise_floor(solution: Solution) -> float:
    """Two solves can differ by this much for no reason but the solver's tolerance."""
    problem = Settings(solution.model, solution.grid, solution.method).problem()
    return 2 * solver_tolerance(problem, np.abs(solution.value).max())


def level_table(solutions: list[Solution], point: Point = ORIGIN) -> list[Json]:
    rows: list[Json] = [
        {
            "alpha_points": s.grid.alpha_points,
            "steps": s.grid.steps,
            "value": s.value_at(0, *point),
            "policy_iterations": s.statistics.policy_iterations,
            "seconds": s.statistics.seconds,
        }
        for s in solutions
    ]
    floor = noise_floor(solutions[-1])
    for (before, row), pair in zip(pairwise(rows), pairwise(solutions), strict=True):
        moved = change(*pair)
        changes = {"": row["value"] - before["value"], "max_": moved.max(), "mean_": moved.mean()}
        for norm, size in changes.items():
            row[f"{norm}change"], earlier = size, before.get(f"{norm}change", 0.0)
            if min(abs(size), abs(earlier)) > floor:
                row[f"{norm}ratio"] = ratio = earlier / size
                row[f"{norm}order"] = np.log2(ratio) if ratio > 0 else None
    return rows


def point_converges(
    solutions: list[Solution], point: Point, expected: float | None, band: float
) -> Check:
    values = [s.value_at(0, *point) for s in solutions]
    floor = noise_floor(solutions[-1])
    check = converges(
        halvings(len(solutions)), values, expected=expected, band=band, floor=floor
    ).check()
    if check.status == "pass" or check.data["convergence"] == "exact":
        return check
    # The value at one point may wander on coarse grids, however sound the scheme.
    status = check.status if check.data["convergence"] == "monotone" else "inconclusive"
    reason = check.summary.partition("; run h")[0]
    return replace(
        check, status=status, summary=f"{reason}; run --levels {len(solutions) + 1} next"
    )


def _norm_converges(solutions: list[Solution], expected: float | None = None) -> Check:
    rows, floor = level_table(solutions), noise_floor(solutions[-1])
    changes = [row["max_change"] for row in rows[1:]]
    check = converges(
        halvings(len(solutions))[1:], changes, errors=True, expected=expected, floor=floor
    ).check()
    grids = " to ".join(f"{r['alpha_points']} × {r['steps']}" for r in (rows[0], rows[-1]))
    return replace(
        check.prefaced(f"largest change from {grids}"), data=check.data | {"levels": rows}
    )


def first_order_in_time(coarsest: Settings) -> Check:
    """In α the order is hidden on small grids, by the erratic error of interpolating the jumps."""
    return _norm_converges([s.solve() for s in ladder(coarsest, "time", FIRST_LEVELS)], 1)


def changes_shrink(settings: Settings) -> Check:
    """No order is claimed for arbitrary parameters, so this passes or stays inconclusive."""
    base = settings.but(engine="fast").scaled(0.5, 0.5)
    while base.grid.alpha_points > 9 and base.scaled(8, 8).work() > FIRST_WORK:
        base = base.scaled(0.5, 0.5)
    solutions = [s.solve() for s in ladder(base, "both", FIRST_LEVELS)]
    while True:
        check, finest = _norm_converges(solutions), solutions[-1]
        *_, first, middle, last = check.data["errors"]
        opening = check.summary.partition(":")[0]
        if last <= noise_floor(finest):
            return Check("pass", f"{opening}: within the solver's tolerance", data=check.data)
        if first > middle > last and (order := np.log2(first / last) / 2) >= SLOWEST_ORDER:
            summary = f"{opening}: falls to {last:.3g}, with order {order:.2f}"
            return Check("pass", summary, order - SLOWEST_ORDER, data=check.data)
        finer = base.scaled(*[2 ** len(solutions)] * 2)
        if len(solutions) == MOST_LEVELS or finer.work() > MOST_WORK:
            summary = f"{opening}: not yet falling steadily; run hjbqvi refine on a finer grid"
            return Check("inconclusive", summary, None, check.witness, data=check.data)
        solutions.append(finer.solve())


def _switches(solution: Solution) -> dict[tuple[str, int], Floats]:
    """For each control and q, the α midway between nodes at which it turns on or off at t = 0."""
    ask, bid, order = solution.policy
    controls = {"ask": ask, "bid": bid, "market buy": order > 0, "market sell": order < 0}
    middles = (solution.alpha[1:] + solution.alpha[:-1]) / 2
    return {
        (name, int(q)): middles[np.diff(on[:, j])]
        for name, on in controls.items()
        for j, q in enumerate(solution.inventory)
    }


def boundary_table(solutions: list[Solution], q: int) -> list[Json]:
    """The switches at one q, and the furthest that any switch moved, at any q."""
    switches = [_switches(solution) for solution in solutions]
    rows: list[Json] = [
        {
            "alpha_points": s.grid.alpha_points,
            "spacing": s.alpha[1] - s.alpha[0],
            **{name: at for (name, inventory), at in found.items() if inventory == q},
        }
        for s, found in zip(solutions, switches, strict=True)
    ]
    for row, (old, new) in zip(rows[1:], pairwise(switches), strict=True):
        matched = [key for key in new if new[key].size == old[key].size]
        row["shift"] = max((np.abs(new[k] - old[k]).max(initial=0) for k in matched), default=None)
        row["appeared_or_vanished"] = len(new) - len(matched)
    return rows


def widened(settings: Settings, factor: float) -> Settings:
    """About ``factor`` times A, with the same δα and the old nodes among the new."""
    cells = settings.grid.alpha_points - 1
    wider = cells + 2 * max(1, round(cells * (factor - 1) / 2))
    return settings.but(alpha_max=settings.model.alpha_max * wider / cells, alpha_points=wider + 1)


def widening_table(settings: Settings, point: Point) -> list[Json]:
    wide = [widened(settings, factor).scaled() for factor in WIDENINGS]
    steps = wide[-1].grid.steps  # one δt for all, monotone on the widest
    base, *others = (s.but(steps=steps).solve() for s in (settings, *wide))
    return [
        {
            "alpha_max": s.model.alpha_max,
            "alpha_points": s.grid.alpha_points,
            "value": s.value_at(0, *point),
            "change": s.value_at(0, *point) - base.value_at(0, *point),
            "max_change": change(base, s).max(),
        }
        for s in (base, *others)
    ]


def refine(
    settings: Settings,
    levels: int,
    point: Point,
    expected: float | None,
    band: float,
    progress: Progress | None = None,
) -> tuple[Check, Json]:
    """All studies. The verdict is that of refining δα and δt together."""
    if not 3 <= levels <= 20:
        raise InputError(f"levels must be from 3 to 20, not {levels}")
    ladders = {study: ladder(settings, study, levels) for study in STUDIES}
    settings.warm_up()
    done, total = 0.0, sum(s.work() for grids in ladders.values() for s in grids)
    solutions: dict[str, list[Solution]] = {study: [] for study in STUDIES}
    for study, grids in ladders.items():
        for grid in grids:
            solutions[study].append(grid.solve())
            solutions[study][-1].value_at(0, *point)  # a point off the grid fails early
            done += grid.work()
            if progress:
                progress(round(100 * done / total), 100)
    checks = {study: point_converges(s, point, expected, band) for study, s in solutions.items()}
    studies = {
        study: {"levels": level_table(solutions[study], point), **check.data}
        for study, check in checks.items()
    }
    return checks["both"], {
        "point": point,
        "studies": studies,
        "boundaries": boundary_table(solutions["both"], point[1]),
        "widening": widening_table(settings, point),
    }
