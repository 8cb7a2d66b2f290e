"""The gallery of equations against its targets, and against QuantLib's engines at equal error."""

import time

import pytest
import QuantLib as ql

from tests.equations import GALLERY, equation
from tests.textbook import NAMES
from tests.textbook.judging import passes_strictly


def timed(compute):
    started = time.process_time()
    return compute(), time.process_time() - started


@pytest.fixture(scope="module", autouse=True)
def compiled():
    assert equation("exchange_option").solve(0.1).reached


@pytest.mark.parametrize("name", GALLERY)
def test_gallery(name, note):
    known = GALLERY[name]
    found, seconds = timed(lambda: equation(name).solve(known.tol))
    assert abs(found.value - known.value) <= found.error + known.doubt <= known.tol + known.doubt
    note(f"{name}, to {known.tol:.1g}: seconds", seconds, most=known.seconds)


TODAY, DAYS = ql.Date(1, 1, 2025), ql.Actual360()


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def american_put(strike, engine):
    ql.Settings.instance().evaluationDate = TODAY
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + 90))
    option.setPricingEngine(engine)
    return option.NPV()


def black_scholes(level):
    volatility = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.2, DAYS)
    )
    spot, size = ql.QuoteHandle(ql.SimpleQuote(100)), round(1600 * 2**level)
    process = ql.BlackScholesMertonProcess(spot, flat(0), flat(0.1), volatility)
    return american_put(100, ql.FdBlackScholesVanillaEngine(process, size, size))


def heston(level):
    spot, size = ql.QuoteHandle(ql.SimpleQuote(10)), round(100 * 2**level)
    model = ql.HestonModel(ql.HestonProcess(flat(0.1), flat(0), spot, 0.0625, 5, 0.16, 0.9, 0.1))
    return american_put(10, ql.FdHestonVanillaEngine(model, 2 * size, 4 * size, size))


@pytest.mark.parametrize(
    ("name", "engine", "error", "most"),
    [("american_put", black_scholes, 5e-5, 1), ("heston", heston, 1e-4, 2)],
)
def test_against_quantlib(name, engine, error, most, note):
    """Theirs is the one solve on the first grid that is within the error, of grids 19 % apart.
    Ours is every solve that it takes to show that error, without knowing the value."""
    known = GALLERY[name].value
    for quarters in range(12):
        value, theirs = timed(lambda quarters=quarters: engine(quarters / 4))
        if abs(value - known) <= error:
            break
    found, ours = timed(lambda: equation(name).solve(error))
    assert max(abs(value - known), abs(found.value - known), found.error) <= error
    note(
        f"{name} at {error:g}: our {ours:.2f} s over QuantLib's {theirs:.2f} s",
        ours / theirs,
        most=most,
    )


@pytest.mark.parametrize("name", sorted({*NAMES} - {"eikonal", "correlation"}))
def test_a_scheme_in_one_dimension_against_its_equation(name, note):
    passes, seconds = timed(lambda: passes_strictly(name))
    assert passes
    note(f"{name} against its equation: seconds", seconds, most=10)
