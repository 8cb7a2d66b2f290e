import warnings
from dataclasses import replace

import pytest

from scheme import Grid, ManipulationWarning, Model, NarrowDomainWarning, solve
from scheme.market import solving as stepping
from scheme.market.domain import tail_estimate

SLOW_SIGNAL = Model(mean_reversion=0.3, alpha_max=100, max_inventory=1, horizon=1)


def warned(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solve(*arguments, **options)
    return caught


@pytest.mark.parametrize(
    ("model", "grid", "method"),
    [
        (SLOW_SIGNAL, Grid(), "implicit"),
        (SLOW_SIGNAL, Grid(alpha_points=40), "explicit"),
        (Model(alpha_max=0.001), Grid(), "implicit"),
        (Model(mean_reversion=0, buy_rate=0, sell_rate=0, alpha_vol=200), Grid(), "implicit"),
        (replace(SLOW_SIGNAL, buy_rate=0, alpha_vol=0), Grid(), "implicit"),
        # The same problem in other units of α and of money.
        (
            replace(SLOW_SIGNAL, alpha_max=1e-4, buy_impact=6e-5, sell_impact=6e-5, alpha_vol=1e-6,
                    tick=1e-5, half_spread=5e-12, fee=5e-12, running_penalty=1e-15),
            Grid(), "implicit",
        ),
    ],
)  # fmt: skip
def test_a_narrow_range_warns_once_at_the_callers_line(model, grid, method):
    (warning,) = warned(model, grid, method)
    assert (warning.category, warning.filename) == (NarrowDomainWarning, __file__)
    assert not warned(model, grid, method, check_domain=False)


@pytest.mark.parametrize("grid", [Grid(), Grid(alpha_points=11, steps=2), Grid(steps=5000)])
def test_the_papers_case_needs_no_second_solve(grid, monkeypatch):
    engines, make = [], stepping.make_engine
    monkeypatch.setattr(stepping, "make_engine", lambda *a: engines.append(a) or make(*a))
    assert not warned(Model(), grid)
    assert len(engines) == 1


def test_a_range_in_doubt_is_measured_before_it_is_blamed():
    model = Model(alpha_max=120)
    assert tail_estimate(model, 120) > 1e-4
    assert not warned(model)


def test_the_warning_of_manipulation_stands_alone():
    (warning,) = warned(Model(own_impact=True), Grid(alpha_points=11, steps=4))
    assert warning.category is ManipulationWarning


@pytest.mark.parametrize("alpha_max", [100, 200, 300, 400])
def test_the_tail_estimate_is_above_the_effect(alpha_max):
    narrow, wide = (
        solve(replace(SLOW_SIGNAL, alpha_max=A), Grid(alpha_points=1 + A // 2), check_domain=False)
        for A in (alpha_max, 1000)
    )
    effect = abs(wide.value_at_origin - narrow.value_at_origin)
    assert 0 < effect < tail_estimate(SLOW_SIGNAL, alpha_max)
