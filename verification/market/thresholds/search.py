"""The thresholds of the model: the range of α is widened until it holds them, and then refined."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from scheme import Model
from scheme.actions import Floats
from verification.estimator import extrapolated
from verification.market.last_step import last_step
from verification.market.settings import Settings
from verification.market.studies.grid_run import MarketRun
from verification.market.studies.refinement import widened
from verification.market.thresholds.reading import DECISIONS, QUOTED, SIGNS, Reading, reach, read
from verification.payloads import GridSize, ThresholdRow, ThresholdTable, grid_name
from verification.refinement.loop import refine_until
from verification.refinement.richardson import Decay, richardson
from verification.results import Check, Json, Progress
from verification.studies.grid_run import work_limit
from verification.studies.tolerance import LEAST_LEVELS, require_tolerance
from verification.subject.ladder import Budget, Ladder

MOST_WORK = 2e9  # for one solve; a trading day with an inventory of 50 needs half of it
RELATIVE_TOLERANCE = 1e-3  # the default tolerance, relative to the largest threshold
COARSEST, FEWEST_CELLS = 0.25, 16  # the first grid, as a fraction of the given one
WIDENING, MOST_WIDENINGS = 1.5, 20
# A range suffices if all thresholds lie within INNER_PART of it, and widening it moves none by more
# than DOMAIN_SHARE of the tolerance. The move counts twice in the error.
INNER_PART, DOMAIN_SHARE = 0.9, 0.1
# Where a threshold falls in its cell is chance, so extrapolation leaves an error of first order.
ERRATIC = Decay.at(2, chance=2, safety=3)


@dataclass(frozen=True)
class Thresholds:
    """The α at which each decision switches: a row for each q, with ``ask_below``, ``bid_above``,
    ``buy_above`` and ``sell_below``.

    None is never. An infinity, with the sign that makes the comparison true, is always. NaN is
    unknown, and ``reason`` says why.
    """

    thresholds: list[ThresholdRow]
    errors: list[ThresholdRow] = field(repr=False)
    error: float  # the largest of ``errors``
    tolerance: float
    reason: str | None  # why the table is incomplete or misses the tolerance
    profit_rate: float | None  # in the long run
    alpha_max: float  # the half-width of the range of α that was needed
    finest: GridSize
    checks: list[Check] = field(repr=False)

    @property
    def reached(self) -> bool:
        return self.reason is None

    @property
    def stored(self) -> ThresholdTable:
        """The table for JSON, with words for ∞ and NaN: JSON has only null, which means never."""
        rows = [{key: _in_words(cell) for key, cell in row.items()} for row in self.thresholds]
        return {"thresholds": cast(list[ThresholdRow], rows), "threshold_errors": self.errors}


def _in_words(cell: object) -> object:
    if isinstance(cell, float) and not np.isfinite(cell):
        return "unknown" if np.isnan(cell) else "always"
    return cell


class _Grids:
    """The ladder of grids on one range of α."""

    def __init__(self, coarsest: Settings) -> None:
        self.coarsest, self.grid_runs = coarsest, MarketRun(coarsest).ladder()
        self.readings = Ladder(lambda level: read(last_step(self.grid_runs[level].settings)))


def _is_beyond(reading: Reading, model: Model) -> np.ndarray:
    """Which thresholds lie beyond the range of α.

    A strong enough signal outweighs any cost, so every possible decision switches somewhere. But
    where orders move α, a fill that is undone by an order may pay at any signal.
    """
    must_change = reading.is_possible & (model.tick > 0)
    must_change[: len(QUOTED)] &= not model.orders_move_signal
    return np.asarray(np.isinf(reading.thresholds) & must_change)


def _moves(before: Floats, after: Floats) -> Floats:
    """How far each threshold moved; 0 for an infinite one that stays the same."""
    with np.errstate(invalid="ignore"):
        return np.where(before == after, 0, np.abs(after - before))


def _furthest(thresholds: Floats) -> float:
    return float(np.abs(thresholds[np.isfinite(thresholds)]).max(initial=0))


def _tolerance(given: float | None, thresholds: Floats) -> float:
    return given or RELATIVE_TOLERANCE * _furthest(thresholds)


def _wide_enough(
    coarsest: Settings, tolerance: float | None, budget: Budget[MarketRun]
) -> tuple[_Grids, Floats]:
    """Grids on a sufficient range of α (or the widest affordable), and how far widening it moves
    each threshold."""
    wider = _Grids(coarsest)
    for _ in range(MOST_WIDENINGS):
        grids, wider = wider, _Grids(widened(wider.coarsest, WIDENING))
        here, there = grids.readings[1], wider.readings[1]
        moved, thresholds = _moves(here.thresholds, there.thresholds), here.thresholds
        moved[np.isnan(thresholds) & np.isnan(there.thresholds)] = 0
        model = grids.coarsest.model
        holds_all = not _is_beyond(here, model).any() and _furthest(
            thresholds
        ) <= INNER_PART * reach(model)
        is_settled = holds_all and moved.max() <= DOMAIN_SHARE * _tolerance(tolerance, thresholds)
        is_formless = bool(here.switches.keys() & there.switches.keys())
        if (
            is_settled
            or (is_formless and holds_all)
            or not wider.grid_runs.affords(LEAST_LEVELS - 1, budget)
        ):
            break
    return grids, moved


class _Table(NamedTuple):
    """Extrapolated thresholds with their errors, indexed [decision, q]. NaN means unknown."""

    thresholds: Floats
    errors: Floats
    of_range: Floats  # the part of the errors that the range of α causes
    is_lost: np.ndarray  # whether the threshold lies beyond that range
    is_formless: np.ndarray

    @property
    def error(self) -> float:
        return float(np.nanmax(self.errors, initial=0))


def _table(readings: list[Reading], moved: Floats, model: Model) -> _Table:
    """Extrapolate the thresholds. One is known only if the last grids agree on its form, and an
    infinite one that stays the same is exact."""
    *_, coarse, fine = readings
    by_grid = np.array([reading.thresholds for reading in readings[-LEAST_LEVELS:]])
    stays = np.isinf(fine.thresholds) & (by_grid[1:] == fine.thresholds).all(axis=0)
    stays &= ~np.isnan(by_grid[0])
    limit = richardson(np.where(stays, 0, by_grid), [(2,)], ERRATIC)
    is_known = np.isfinite(errors := limit.error + fine.blur)
    # One threshold's moves may be small by chance, so those of the next inventories count too.
    padded = np.pad(np.where(is_known, errors, 0), ((0, 0), (1, 1)))
    errors = np.maximum.reduce([padded[:, :-2], padded[:, 1:-1], padded[:, 2:]])
    is_formless = np.isnan(coarse.thresholds) & np.isnan(fine.thresholds)
    is_lost = (_is_beyond(fine, model) | ~np.isfinite(moved)) & ~is_formless
    thresholds = np.where(
        is_known & ~is_lost, np.where(stays, fine.thresholds, limit.value), np.nan
    )
    of_range = np.where(np.isfinite(thresholds), 2 * moved, 0)
    errors = np.where(
        np.isfinite(thresholds), errors + of_range, np.where(np.isnan(thresholds), np.nan, 0)
    )
    return _Table(thresholds, errors, of_range, is_lost, is_formless)


def _named(at: tuple[int, int], levels: int) -> Json:
    d, j = at
    return {"decision": list(DECISIONS)[d].partition("_")[0], "q": int(j) - levels // 2}


def _form(coarse: Reading, fine: Reading, seen: float) -> Check:
    id, levels = "thresholds.form", fine.thresholds.shape[1]
    if not fine.switches:
        summary = (
            f"for |α| ≤ {seen:g} the policy has threshold form: each decision switches at most "
            "once, in the expected direction"
        )
        return Check("pass", summary, id=id)
    lasting = [at for at in fine.switches if at in coarse.switches]
    at = (lasting or list(fine.switches))[0]
    witness = {"t": 0, **_named(at, levels), "changes_at": fine.switches[at]}
    listed = ", ".join(f"{alpha:.4g}" for alpha in fine.switches[at][:5])
    summary = (
        f"the policy is not of threshold form{'' if lasting else ' on the finest grid'}: at "
        f"q = {witness['q']} the {witness['decision']} changes at α = {listed}"
    )
    return Check("fail" if lasting else "inconclusive", summary, None, witness, id=id)


def _rows(table: Floats, is_never: np.ndarray) -> list[ThresholdRow]:
    cells, most = np.where(is_never, np.array(None), table).T.tolist(), table.shape[1] // 2
    named = (dict(zip(DECISIONS, row, strict=True)) for row in cells)
    return [cast(ThresholdRow, {"q": j - most, **row}) for j, row in enumerate(named)]


def _coarsest(settings: Settings) -> Settings:
    """The first grid. The thresholds belong to the model, so only the given grid's size is used."""
    steps = settings.grid.steps if settings.method == "implicit" else None
    given = settings.but(method="implicit", engine="fast", boundary="clamp", steps=steps).suited()
    cells = max(COARSEST, FEWEST_CELLS / (given.grid.alpha_points - 1))
    return given.scaled(cells, COARSEST)


def _with_unknowns(accuracy: Check, reasons: dict[tuple[int, int], str], levels: int) -> Check:
    (at, why), count = next(iter(reasons.items())), len(reasons)
    witness = _named(at, levels)
    summary = (
        f"{count} of the thresholds {'is' if count == 1 else 'are'} unknown: that of the "
        f"{witness['decision']} at q = {witness['q']} {why}; otherwise {accuracy.summary}"
    )
    return Check("inconclusive", summary, None, witness)


def find(
    settings: Settings,
    tolerance: float | None = None,
    most_work: float = MOST_WORK,
    progress: Progress | None = None,
    most_levels: int | None = None,
) -> Thresholds:
    """The thresholds to ``tolerance``. The first ``LEAST_LEVELS`` grids ignore ``most_work``."""
    if tolerance is not None:
        require_tolerance(tolerance)
    budget = [work_limit(most_work, is_foreseen=True)]
    grids, moved = _wide_enough(_coarsest(settings), tolerance, budget)
    alpha_max = grids.coarsest.model.alpha_max

    def suffices(table: _Table) -> bool:
        """Whether to stop refining. It cannot help thresholds out of range or without a form."""
        is_open = np.isnan(table.thresholds) & ~table.is_lost & ~table.is_formless
        return table.error <= _tolerance(tolerance, table.thresholds) and not is_open.any()

    def assess(levels: int) -> _Table:
        table = _table(grids.readings.first(levels), moved, settings.model)
        if progress:
            progress(levels, levels + (not suffices(table)))
        return table

    def futile(table: _Table) -> str | None:
        if table.of_range.max() > _tolerance(tolerance, table.thresholds):
            return f"the range of α, which could not be widened beyond {alpha_max:g}"
        return "a policy that is not of threshold form" if table.is_formless.any() else None

    table, levels, stopped_by = refine_until(
        grids.grid_runs,
        budget,
        assess,
        suffices,
        least=LEAST_LEVELS,
        most=most_levels,
        futile=futile,
    )
    (thresholds, errors, _, is_lost, is_formless), error = table, table.error
    wanted, (*_, coarse, fine) = _tolerance(tolerance, thresholds), grids.readings.first(levels)
    finest = grids.grid_runs[levels - 1].size
    summary = f"the thresholds have an estimated error of {error:.2g} on {grid_name(finest)}"
    summary += (
        f", stopped by {stopped_by}" if stopped_by else f", within the tolerance {wanted:.2g}"
    )
    accuracy = Check("inconclusive" if stopped_by else "pass", summary, wanted - error)
    causes = f"lies beyond ±{alpha_max:g}, or too near it", "does not exist"
    why = np.select([is_lost, is_formless], causes, "exists on some grids and not on others")
    if unknown := {(d, j): why[d, j] for d, j in np.argwhere(np.isnan(thresholds)).tolist()}:
        accuracy = _with_unknowns(accuracy, unknown, thresholds.shape[1])
    checks = [
        _form(coarse, fine, max(reach(grids.coarsest.model), 0)),
        replace(accuracy, id="thresholds.accuracy"),
    ]
    return Thresholds(
        thresholds=_rows(SIGNS * thresholds, thresholds == np.inf),
        errors=_rows(errors, thresholds == np.inf),
        error=error,
        tolerance=wanted,
        reason=next((check.summary for check in checks if check.status != "pass"), None),
        profit_rate=fine.profit_rate and extrapolated(coarse.profit_rate, fine.profit_rate),
        alpha_max=alpha_max,
        finest=finest,
        checks=checks,
    )
