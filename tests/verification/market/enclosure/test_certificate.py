"""Whatever the search hands over, the upper bound is true."""

import math
from dataclasses import replace

import numpy as np
import pytest

from scheme import Model
from verification.market.checks.suite import ALL_TERMS
from verification.market.defects.bounds import BOUND_DEFECTS
from verification.market.defects.mutation import seeded
from verification.market.enclosure.checker import certificate
from verification.market.enclosure.checker.bounds import Checker
from verification.market.enclosure.search import strategy, upper
from verification.market.enclosure.search.lattice import Lattice

MODEL, LATTICE = replace(ALL_TERMS.model, max_inventory=1), Lattice(0.25, 16, 16)
FLAT = np.array([[0], [1], [0]])  # the row q = 0


@pytest.fixture(scope="module")
def bound_of():
    smoothing, steps = upper.supersolution(MODEL, LATTICE, slack=0.0)
    levels = [step.level for step in steps]

    def bound(change=list, smoothing=smoothing):
        return certificate.bound(MODEL, LATTICE.spacing, smoothing, change(levels), 0.0, 0)

    return bound


def altered(n, **changes):
    def change(levels):
        new = {name: alter(getattr(levels[n], name)) for name, alter in changes.items()}
        return [*levels[:n], levels[n]._replace(**new), *levels[n + 1 :]]

    return change


@pytest.mark.parametrize(
    "change",
    [
        altered(0, values=lambda u: u - 1e-15),  # below the terminal value
        altered(0, values=lambda u: u + 1e-9 * FLAT),  # a market order gains
        altered(7, values=lambda u: u + FLAT),
        altered(7, rise=lambda rise: 0.999 * rise),  # the far slope dips below S within a step
        altered(7, values=lambda u: np.where(u == u.max(), np.nan, u)),
        altered(7, values=lambda u: u[:, 1:-1]),
        altered(7, time_left=lambda time: 0.0),
        lambda levels: levels[:-1],
        lambda levels: levels[1:],
    ],
)
def test_a_broken_hypothesis_gives_no_bound(bound_of, change):
    assert (bound_of().value < 1, bound_of(change).value) == (True, math.inf)


def test_what_the_values_lack_is_added_back(bound_of):
    sound, lowered = bound_of(), bound_of(altered(16, values=lambda u: u - 0.01))
    assert lowered.shortfall == pytest.approx(0.01)
    assert lowered.value == pytest.approx(sound.value)
    assert bound_of(smoothing=LATTICE.spacing / 8).value > sound.value
    assert bound_of(smoothing=LATTICE.spacing / 100).value == math.inf


def test_sweeps_with_too_thin_a_spread_cannot_bring_the_bound_below_the_value():
    model, lattice = Model(), Lattice(15.0, 16, 512)
    earned = strategy.lower_bound(Checker(model, 0, 0), Lattice(15.0, 16, 16), 1e-6).bound.value
    sound = upper.upper_bound(Checker(model, 0, 0), lattice, 1e-6).bound
    with seeded(next(defect for defect in BOUND_DEFECTS if defect.id == "upper-thin-spread")):
        careless = upper.upper_bound(Checker(model, 0, 0), lattice, 1e-6).bound
    assert careless.value - careless.shortfall < earned < sound.value < careless.value
