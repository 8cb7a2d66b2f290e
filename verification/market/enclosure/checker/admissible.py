"""From a proposed strategy to a lower bound: it is tested for admissibility, and then valued."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from scheme import Model
from scheme.actions import Floats
from verification.market.enclosure.checker import lower, periods
from verification.market.enclosure.checker.formulas import Bound


class Inadmissible(Exception):
    """The strategy is not admissible. The message completes "the strategy …"."""


class Layer(NamedTuple):
    """The last steps before T. Both the times and the tables run from the horizon back."""

    spacing: float
    points: int
    times_left: Floats
    tables: Iterable[Any]  # [ask | bid | market order, x, q] for each step


class Repeated(NamedTuple):
    """``number`` periods before the layer. The last ones are valued directly, in ``runs`` of
    periods that share one observation; the others through the relative values ``lines``."""

    period: periods.Period
    lines: Floats
    number: float
    runs: Sequence[int]


class Strategy(NamedTuple):
    limit: int  # it keeps |q| ≤ limit
    layer: Layer
    repeated: Repeated | None


def _require(holds: Any, fault: str) -> None:
    if not holds:
        raise Inadmissible(fault)


def _spacing(spacing: float, points: int) -> float:
    _require(0 < spacing < math.inf and points % 2 == 1, "has no grid that is centred on α = 0")
    return float(spacing)


def _table(model: Model, points: int, actions: Any) -> Any:
    """The action table, validated. Its valuation ignores actions that would pass the limit on q."""
    table = np.array(actions, dtype=np.int8, order="C")
    _require(table.shape == (3, points, 2 * model.max_inventory + 1), "has a misshapen table")
    _require(model.market_orders or not table[2].any(), "sends market orders, which are barred")
    return table


def _layer_worth(model: Model, layer: Layer) -> tuple[lower.Worth, float]:
    """The worth of the layer's strategy, and the layer's duration."""
    spacing, times = _spacing(layer.spacing, layer.points), np.array(layer.times_left, dtype=float)
    in_order = times[0] == 0 and (np.diff(times) >= 0).all() and times[-1] < math.inf
    _require(in_order, "has steps that do not run back from the horizon")
    tables = (_table(model, layer.points, actions) for actions in layer.tables)
    return lower.strategy_worth(model, spacing, layer.points, times, tables), float(times[-1])


def _period(model: Model, repeated: Repeated) -> tuple[periods.Period, Floats]:
    (spacing, length, observes, actions), lines = repeated.period, np.array(repeated.lines, float)
    _require(lines.shape[1:] == (2 * model.max_inventory + 1, 2), "has misshapen relative values")
    _require(0 < length < math.inf, "has a period whose length is not positive")
    table = _table(model, len(lines), actions)
    return periods.Period(
        _spacing(spacing, len(lines)), float(length), bool(observes), table
    ), lines


def value(strategy: Strategy, model: Model, alpha: float, q: int) -> Bound:
    """A lower bound on what the strategy earns in ``model``, from the best starting x."""
    limit, layer, repeated = strategy
    _require(abs(q) <= limit <= model.max_inventory, "has a limit on |q| that is not allowed")
    model = replace(model, max_inventory=int(limit))  # the other positions are never reached
    if repeated and model.is_long_run:
        return periods.rate(model, *_period(model, repeated))
    worth, end = _layer_worth(model, layer)
    if not repeated:
        _require(end == model.horizon, "has steps that do not add up to T")
        values, round_off = worth.at(alpha, q)
        return Bound(float(values.max()) - round_off, round_off)

    (period, lines), runs = _period(model, repeated), [int(run) for run in repeated.runs]
    count = float(repeated.number)
    is_whole = count.is_integer() and count >= max(sum(runs), 1) and min(runs, default=1) > 0
    # The allowance for round-off covers the two roundings of (T − L)/N, and no more.
    fits = is_whole and period.length == (model.horizon - end) / count
    _require(fits, "has periods that do not add up to T")
    # As the layer begins, the copy moves to the nearest node of the layer's grid.
    nodes, cells = np.arange(len(lines)) - len(lines) // 2, layer.points // 2
    nearest = np.rint(nodes * period.spacing / layer.spacing).clip(-cells, cells).astype(int)
    worth = worth._replace(lines=worth.lines[nearest + cells])
    for run in runs:
        worth = period._replace(length=run * period.length).earlier(model, worth)
    return periods.bound(model, period, lines, count - sum(runs), worth, alpha, q)
