"""Equations with ``dates``, through every way of using one."""

from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

from scheme import InputError
from tests.equations import PRINTED, equation
from verification import Equation, Report
from verification.runs.plot_data import over_time

t, S, K = sp.symbols("t S K")
u = sp.Function("u")
v = u(t, S)


def european_put(spot, time):
    """With the parameters of the Bermudan one."""
    spread = 0.25 * time**0.5
    d = (np.log(spot / 100) + 0.05 * time) / spread + spread / 2
    return 100 * np.exp(-0.05 * time) * norm.cdf(spread - d) - spot * norm.cdf(-d)


# After its last date the put is European.
LAST_BOUNDARY = brentq(lambda spot: european_put(spot, 0.1) - (100 - spot), 80, 100)


@pytest.fixture(scope="module")
def bermudan():
    return equation("bermudan_put")


@pytest.fixture(scope="module")
def found(bermudan):
    return bermudan.solve(1e-2)


def test_the_value_and_the_value_after_the_last_date(found):
    assert found.reached and abs(found.value - PRINTED["bermudan_put"].value) <= found.error
    after = found.evaluate(v, t=0.9, S=85)  # below the payoff, since exercise is over
    assert abs(after.value - european_put(85, 0.1)) <= after.error < 15 - after.value


def test_a_date_has_its_boundary_and_other_times_have_none(found):
    [edge] = found.boundaries(S, t=0.9)
    assert (edge.below, edge.above) == ("exercise", "hold")
    assert abs(edge.value - LAST_BOUNDARY) <= edge.error < 1
    assert found.boundaries(S, t=0.8) == []


def test_the_regions_of_each_date_are_drawn(found):
    plane = over_time(found)["on_dates"]
    (times, spots), [taken], [options] = (
        plane["nodes"],
        plane["controls"],
        plane["options"].values(),
    )
    assert set(times[np.isfinite(taken)]) == {0.3, 0.6, 0.9}
    exercised = spots[(times == 0.9) & (taken == options.index("exercise"))]
    assert exercised.max() == pytest.approx(LAST_BOUNDARY, abs=2)


def test_paths_earn_the_right_to_exercise(found):
    paths = found.simulate(20_000)
    assert abs(paths.value - found.value) <= 4 * paths.error + found.error
    assert paths.value - 4 * paths.error > european_put(100, 1)


def test_a_file_keeps_the_dates_and_is_refused_for_other_ones(bermudan, found, tmp_path):
    found.save(path := tmp_path / "put.npz")
    loaded = bermudan.load(path)
    assert (loaded.value, loaded.error) == (found.value, found.error)
    [ours], [theirs] = (each.boundaries(S, t=0.6) for each in (found, loaded))
    assert theirs.value == pytest.approx(ours.value, abs=1e-3)
    with pytest.raises(InputError, match="another equation"):
        bermudan.replace(dates={0.3: bermudan.dates[0.3]}).load(path)


def test_a_dividend_moves_the_price(bermudan):
    def after_the_dividend(z):
        spot = 100 * np.exp((0.05 - 0.25**2 / 2) * 0.5 + 0.25 * 0.5**0.5 * z)
        return european_put(spot - 3, 0.5) * norm.pdf(z)

    found = bermudan.replace(dates={0.5: u(t, sp.Max(S - 3, 0))}).solve(1e-2)
    assert abs(found.value - np.exp(-0.025) * quad(after_the_dividend, -8, 8)[0]) <= found.error
    assert found.reached


@pytest.mark.parametrize(
    ("dates", "cause"),
    [
        ([0.5], "must be a dict"),
        ({0: v}, "must lie after 0"),
        ({1.5: v}, "not after the horizon"),
        ({1: v, K / 100: v + 1}, "given twice"),
        ({0.5: "v"}, "needs a sympy expression"),
        ({0.5: v.diff(S)}, "contains a derivative"),
        ({0.5: 1 - v}, "date 0.5"),
    ],
)
def test_a_bad_date_is_refused(bermudan, dates, cause):
    with pytest.raises(InputError, match=cause):
        bermudan.replace(dates=dates)


def test_a_stationary_equation_has_no_dates():
    with pytest.raises(InputError, match="dates need a horizon"):
        Equation(1 - u(S), domain={S: (0, 1)}, dates={0.5: u(S)})


# A wave that decays, and gains a coupon and half its size on a date.
WAVE = """
import sympy as sp
from verification import Equation

t, x, day = sp.symbols("t x day")
v = sp.Function("u")(t, x)
equation = Equation(
    v.diff(t) + v.diff(x, 2) - v, domain={x: (0, 2 * sp.pi)}, horizon=0.5, terminal=sp.cos(x),
    boundary={x: "periodic"}, at={x: 0}, dates={day: 1.5 * v + 1}, parameters={day: 0.2},
)
"""
OWN = ("--equation", "wave.py:equation")


def wave_value(day):
    return 1.5 * np.exp(-1) + np.exp(-day)


@pytest.fixture
def wave(hjbqvi):
    Path("wave.py").write_text(WAVE, "utf-8")
    return hjbqvi


def test_the_explicit_scheme_passes_the_date():
    exec(WAVE, names := {})
    nodes, values = names["equation"].scheme("explicit").solve(2)
    assert np.ravel(nodes)[0] == 0 and values[0] == pytest.approx(wave_value(0.2), abs=5e-3)


def test_timing_brings_both_methods_to_one_error(wave):
    assert wave("timing", *OWN, "--short", "--out", "out").status == 0
    timing = Report.load("out").to_dict()["timing"]
    assert any(row["ratio"] for row in timing["equal_error"])


def test_a_sweep_moves_a_date(wave):
    options = "--vary", "day=0.4,0.7", "--tol", 1e-2, "--no-checks", "--workers", 1, "--json"
    good, late = wave("sweep", *OWN, *options).json["cases"]
    assert abs(good["value"] - wave_value(0.4)) <= good["error"] <= 1e-2
    assert "not after the horizon" in late["problems"][0]["summary"]
