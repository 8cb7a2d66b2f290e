"""The gallery of equations against its targets, and against QuantLib's engines at equal error."""

import time
import tracemalloc
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
import QuantLib as ql
import sympy as sp

from scheme.equation.stepper import Stepper
from tests.equations import GALLERY, PRINTED, equation
from tests.hard_equations import HARD, MAKERS
from tests.textbook import NAMES
from tests.textbook.judging import passes_strictly
from verification import Equation, Sup


def timed(compute):
    started = time.process_time()
    return compute(), time.process_time() - started


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """The package's own kernels are loaded, or compiled. Each equation's code is still timed."""
    for name in ("exchange_option", "exchange_rate", "jump_put", "three_dimensions", "quotes"):
        assert equation(name).solve(0.1).reached


@pytest.mark.parametrize("name", GALLERY | PRINTED | HARD)
def test_to_its_tolerance(name, note):
    known, make = (GALLERY | PRINTED | HARD)[name], MAKERS.get(name, partial(equation, name))
    found, seconds = timed(lambda: make().solve(known.tol))
    assert abs(found.value - known.value) <= found.error + known.doubt <= known.tol + known.doubt
    note(f"{name}, to {known.tol:.1g}: seconds", seconds, most=known.seconds)


t, q, a = sp.symbols("t q a")
u = sp.Function("u")


def queue(states):
    v = u(t, q)
    serve = Sup(a * (u(t, q - 1) - v) - a**2, (a, 0, 4))
    hjb = v.diff(t) + u(t, q + 1) - v + serve - sp.sqrt(q)
    return Equation(hjb, domain={q: range(states)}, horizon=1, terminal=0)


def cost_of_a_step(stated, level):
    """The nodes, the median seconds of a step, and the peak of the memory that NumPy holds."""
    grids = stated._levels.start().grids
    tracemalloc.start()
    chain, times = grids.chain(level), grids.times(16 << level)[:13]
    stepper, v, seconds = Stepper(chain, 1e-8), grids.terminal(chain.grid), []
    for later, now in pairwise(times):
        (v, _), spent = timed(partial(stepper, now, later - now, v))
        seconds.append(spent)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([chain.grid.size, np.median(seconds), peak])


LEVELS = {
    "butterfly": (7, 10),
    "exchange_rate": (7, 10),
    "market": (4, 7),
    "jump_put": (3, 6),
    "exchange_option": (3, 5),
    "three_dimensions": (2, 3),
}


@pytest.mark.parametrize("name", [*LEVELS, "queue"])
def test_ten_times_the_nodes(name, note):
    """From the exponent of the growth between two levels, or two numbers of states."""
    if name in LEVELS:
        small, large = (cost_of_a_step(equation(name), level) for level in LEVELS[name])
    else:
        small, large = (cost_of_a_step(queue(states), 0) for states in (20_000, 200_000))
    nodes, *costs = np.log(large / small)
    for what, cost in zip(("time of a step", "memory"), costs, strict=True):
        note(f"{name}, ten times the nodes: {what}", 10 ** (cost / nodes), most=15)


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
    [("american_put", black_scholes, 5e-5, 0.25), ("heston", heston, 1e-4, 0.5)],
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
