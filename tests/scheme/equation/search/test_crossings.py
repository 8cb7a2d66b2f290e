"""The search for an impulse from x to x + β a, against every corner of its objective."""

import numpy as np
import pytest

from scheme.actions import EPSILON
from scheme.equation.choosing import CROSSINGS
from scheme.equation.codegen.graph import ITERATE, Function, Graph
from scheme.equation.grid import Grid, searchable
from scheme.equation.search.crossings import OVER_THE_CROSSINGS
from scheme.equation.search.objective import AGAIN, BEST, KEEP, NEARBY, THOROUGH
from scheme.equation.statement.domain import Axis
from scheme.equation.weights import Place
from tests.scheme.equation.loops import by_the_loop, given


class Impulse:
    """It gains v where it lands, less price · |a|, and may not land below ``floor``."""

    def __init__(self, nodes, v, low=-2.5, high=2.5, beta=1.0, price=0.3, floor=-np.inf):
        even = np.linspace(-1, 1, nodes)
        self.x = np.sinh(2 * even) / np.sinh(2)
        self.v, self.low, self.high = v(self.x), low, high
        self.beta, self.price, self.floor = beta, price, floor

    def searched(self, current=np.nan, mode=THOROUGH):
        graph, axes = Graph(), [Axis("x", None, -1, 1)]
        place, a = Place(graph, axes), graph.variable()
        numbers = {name: getattr(self, name) for name in ("low", "high", "beta", "price", "floor")}
        low, high, beta, price, floor = map(graph.setting, numbers)
        aim = place.x[0] + beta * a
        entries = place.linear({0: aim.at_least(-1.0).at_most(1.0)}, graph.number(1.0))
        there = graph.total(weight * graph.load("v", column, ITERATE) for column, weight in entries)
        merit = (aim < floor).where(np.nan, there - price * abs(a))
        lines = [graph.setting(("line", 0)), place.x[0], beta, graph.setting("corner"), 0.0, 1.0]
        arguments = [graph.setting("mode"), low, high, given(graph, "current"), CROSSINGS[0], 2]
        function = Function(a, (merit, graph.number(0.0)))
        best = graph.call(OVER_THE_CROSSINGS, arguments + lines, function)[BEST]
        settings, regions = Grid(axes, [self.x]).layout({0})
        regions |= {"corner": searchable(np.zeros(1)), "v": self.v, "current": current + 0 * self.x}
        return by_the_loop(
            graph, [best], self.x.size, regions, settings | numbers | {"mode": mode}
        )[0]

    def gain(self, a):
        aim = self.x + self.beta * a
        gain = np.interp(aim, self.x, self.v) - self.price * np.abs(a)
        return np.where(aim < self.floor, -np.inf, gain)

    def is_best(self, found):
        landing = (self.x[:, None] - self.x) / self.beta
        corners = np.vstack([landing, np.outer([self.low, 0, self.high], np.ones(self.x.size))])
        most = self.gain(corners.clip(self.low, self.high)).max(axis=0)
        is_inside = (self.low <= found) & (found <= self.high)
        return (is_inside & (self.gain(found) >= most - self.round_off)).all()

    @property
    def round_off(self):
        """Of a landing, times the steepest slope."""
        return 16 * EPSILON * (1 + np.abs(np.diff(self.v) / np.diff(self.x)).max())

    def anywhere(self):
        return np.random.default_rng(0).uniform(self.low, self.high, self.x.size)


def noise(x):
    return np.random.default_rng(1).normal(size=x.size)


def waves(x):
    return np.cos(9 * x + 1) - x**2


SHAPES = {
    "a smooth peak": lambda x: -3 * (x - 0.3) ** 2,
    "a peak at an end": np.exp,
    "a kink": lambda x: -np.abs(x + 0.4),
    "several peaks": waves,
    "no move pays": lambda x: x / 10,
}
RULES = {
    "anywhere": {},
    "a short way": {"low": -0.113, "high": 0.217},
    "only upwards": {"low": 0.05},
    "backwards and scaled": {"beta": -0.37, "price": 0.05},
    "partly not allowed": {"floor": -0.2, "price": 0.0},
}


@pytest.mark.parametrize("rule", [rule for rule in RULES if rule != "partly not allowed"])
def test_on_a_coarse_grid_it_finds_the_best_of_any_values(rule):
    impulse = Impulse(CROSSINGS[0] + 1, noise, **RULES[rule])
    assert impulse.is_best(impulse.searched())
    assert impulse.is_best(impulse.searched(impulse.anywhere()))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("shape", SHAPES)
def test_on_a_fine_grid_it_finds_the_best_of_peaks_that_its_scan_resolves(shape, rule):
    impulse = Impulse(301, SHAPES[shape], **RULES[rule])
    assert impulse.is_best(impulse.searched())
    assert impulse.is_best(impulse.searched(impulse.anywhere()))


def test_a_nearby_search_walks_all_the_way_up_one_peak():
    impulse = Impulse(301, SHAPES["a smooth peak"], price=0.0)
    assert impulse.is_best(impulse.searched(0.0, NEARBY))


@pytest.mark.parametrize("mode", [NEARBY, AGAIN, THOROUGH])
def test_the_current_control_never_gives_way_to_a_worse_one(mode):
    impulse = Impulse(301, noise, price=0.0)
    for current in (impulse.anywhere(), impulse.x[impulse.v.argmax()] - impulse.x):
        found = impulse.searched(current, mode)
        assert (impulse.gain(found) >= impulse.gain(current) - impulse.round_off).all()


def test_a_kept_control_stays():
    impulse = Impulse(33, waves)
    assert (impulse.searched(impulse.anywhere(), KEEP) == impulse.anywhere()).all()


def test_there_is_no_control_where_none_is_allowed():
    impulse = Impulse(33, waves, high=0.5, floor=0.2)
    assert (np.isnan(impulse.searched()) == (impulse.x + 0.5 < 0.2)).all()
    assert np.isnan(Impulse(33, waves, low=1, high=0).searched(0.5)).all()
