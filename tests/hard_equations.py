"""Problems from the literature that strain policy iteration, the searches or the linear solver.

Each has a value from an independent source, and a target for its time.
"""

import numpy as np
import sympy as sp
from scipy.special import iv

from tests.equations import Known
from verification import Equation, Sup

t, x, y, q, c, z = sp.symbols("t x y q c z")
wealth, income, stock, bank, base = sp.symbols("wealth income stock bank base")
u = sp.Function("u")
HARD, MAKERS = {}, {}


def known(value, tol, seconds, doubt=None):
    """By default the value is good to a tenth of the tolerance."""

    def register(make):
        HARD[make.__name__] = Known(value, tol, seconds, tol / 10 if doubt is None else doubt)
        MAKERS[make.__name__] = make
        return make

    return register


def consuming(v, earnings):
    """At a relative risk aversion of 2."""
    return (earnings + 0.03 * wealth - c) * v.diff(wealth) - 1 / c


@known(-135.20522, 1e-3, 2)  # an upwind solver, extrapolated
def fast_switching_income():
    v = u(wealth, q)
    switch = 1.2 * (u(wealth, 1 - q) - v)
    return Equation(
        Sup(consuming(v, 0.1 * (1 + q)), (c, 0, sp.oo)) + switch - 0.05 * v,
        domain={wealth: (-0.15, 5), q: range(2)},
        boundary={wealth: "constrained"},
        at={wealth: 0, q: 0},
    )


def household(choose, richest):
    v = u(wealth, income)
    shocks = 0.1 * (1 - income) * v.diff(income) + 0.00245 * income * v.diff(income, 2)
    return Equation(
        choose(v) + shocks - 0.05 * v,
        domain={wealth: (0, 50), income: (0.5, 1.6)},
        boundary={wealth: ("constrained", richest), income: sp.Eq(v.diff(income), 0)},
        at={wealth: 1, income: 1},
    )


@known(-19.5259, 1e-3, 5)  # likewise
def diffusive_income():
    return household(lambda v: Sup(consuming(v, income), (c, 0, sp.oo)), "constrained")


@known(-19.4485, 1e-3, 5)  # likewise
def risky_asset():
    def choose(v):
        risk = 0.005 * stock**2 * v.diff(wealth, 2)
        return Sup(consuming(v, income + 0.01 * stock) + risk, (c, 0, sp.oo), (stock, 0, wealth))

    return household(choose, "dropped")


def withdrawal_benefit(beyond_the_contract):
    """Chen and Forsyth's guaranteed minimum withdrawal benefit."""
    v = u(t, stock, base)
    per_unit = 1 - v.diff(base) - sp.Piecewise((v.diff(stock), stock > 0), (0, True))
    fund = 0.02 * stock**2 * v.diff(stock, 2) + 0.05 * (stock * v.diff(stock) - v)
    hold = v.diff(t) + fund + Sup(c * per_unit, (c, [0, 10]))
    return Equation(
        sp.Max(hold, beyond_the_contract(v, per_unit)),
        domain={stock: (0, 1000), base: (0, 100)},
        horizon=10,
        terminal=sp.Max(stock, 0.9 * base),
        boundary={stock: (None, sp.Eq(v, stock)), base: ("constrained", None)},
        at={stock: 100, base: 100},
    )


@known(107.7315, 2e-2, 60)  # QuantPDE, extrapolated
def annuity():
    return withdrawal_benefit(lambda v, per_unit: per_unit - 0.1)


@known(107.73, 5e-2, 60)  # the fee costs a few thousandths
def annuity_with_a_fee():
    after = u(t, sp.Max(stock - z, 0), base - z)
    return withdrawal_benefit(lambda v, _: Sup(after + 0.9 * z - 0.001, (z, 0, base)) - v)


@known(59.84, 0.1, 60, doubt=0.06)  # QuantPDE's grids give 59.78 to 59.90
def fixed_costs():
    """Consumption with a fixed and a proportional cost of trading, after Chancelier et al."""
    v, fee, power = u(t, stock, bank), 0.05, 0.3
    consume = Sup(c**power / power + (0.07 * bank - c) * v.diff(bank), (c, 0, 100))
    price = 0.045 * stock**2 * v.diff(stock, 2) + 0.11 * stock * v.diff(stock)
    buy = Sup(u(t, stock + z, bank - 1.1 * z - fee), (z, 0, (bank - fee) / 1.1))
    sell = Sup(u(t, stock - y, bank + 0.9 * y - fee), (y, fee / 0.9, stock))
    return Equation(
        sp.Max(v.diff(t) + price + consume - 0.1 * v, buy - v, sell - v),
        domain={stock: (0, 200), bank: (0, 200)},
        horizon=40,
        terminal=sp.Max(bank + 0.9 * stock - fee, 0) ** power / power,
        boundary={stock: (None, "dropped"), bank: ("constrained", "dropped")},
        at={stock: 45.2, bank: 45.2},
    )


DAY, SHARES = 23_400, 1e6


def liquidation(second=1.0, share=1.0, money=1.0):
    """Almgren and Chriss, in units in which a second, a share and the money have these sizes."""
    v = u(t, x)
    impact, urgency = 1e-3 * money * second / share**2, 1e-11 * money / second / share**2
    return Equation(
        v.diff(t) - urgency * x**2 + Sup(-c * v.diff(x) - impact * c**2, (c, 0, sp.oo)),
        domain={x: (0, SHARES * share)},
        horizon=DAY * second,
        terminal=-1e-6 * money * (x / share) ** 2,
        boundary={x: ("constrained", None)},
        at={x: SHARES * share},
    )


# u = −h x², where h solves Riccati's equation: it is √(impact · urgency) times a coth.
LIQUIDATION = -(SHARES**2) * 1e-7 / np.tanh(1e-4 * DAY + np.arctanh(0.1))


@known(LIQUIDATION, 100, 2, doubt=0)
def liquidation_in_years():
    return liquidation(second=1 / (252 * DAY))


@known(-np.exp(-1.45) / 4, 1e-4, 2, doubt=0)
def steep_utility():
    """Merton's portfolio at a relative risk aversion of 5. u spans thirteen decades."""
    v, exact = u(t, x), -sp.exp(-0.145 * (10 - t)) / (4 * x**4)
    invest = (0.03 + 0.05 * z) * x * v.diff(x) + 0.02 * (z * x) ** 2 * v.diff(x, 2)
    return Equation(
        v.diff(t) + Sup(invest, (z, 0, 1)),
        domain={x: (0.01, 20)},
        horizon=10,
        terminal=exact.subs(t, 10),
        boundary={x: sp.Eq(v, exact)},
        at={x: 1},
    )


@known(-0.93599540, 1e-5, 2)  # an ODE solver
def inventory_limit():
    """Avellaneda and Stoikov's quotes, in the variable that makes them affine."""
    v = u(t, q)
    quotes = sum(
        Sup(sp.exp(-1.1 * depth) * u(t, q + fill) - sp.exp(-depth) * v, (depth, 0, 10))
        for depth, fill in ((y, 1), (z, -1))
    )
    hjb = v.diff(t) + q**2 * v / 100 + quotes
    return Equation(hjb, domain={q: range(-2, 3)}, horizon=1, terminal=-1, at={q: 0})


@known(0.05, 1e-4, 2, doubt=0)  # half of the source, by symmetry
def condition_on_time_and_place():
    v, is_on = u(t, x), sp.And(x > 0, t > 0.5, t < 0.6)
    return Equation(
        v.diff(t) + v.diff(x, 2) + sp.Piecewise((1, is_on), (0, True)),
        domain={x: (-1, 1)},
        horizon=1,
        terminal=0,
        boundary={x: sp.Eq(v.diff(x), 0)},
    )


# exp(2.5 u) solves the heat equation, and exp(2.5 cos x) has Bessel functions as its coefficients.
HOPF_COLE = np.log(sum(iv(abs(n), 2.5) * np.exp(-(n**2) / 2) for n in range(-20, 21))) / 2.5


@known(HOPF_COLE, 1e-4, 2, doubt=0)
def ten_controls():
    v, pushes = u(t, x), sp.symbols("push:10")
    steer = Sup(sum(p * (v.diff(x) - p) for p in pushes), *((p, -1, 1) for p in pushes))
    return Equation(
        v.diff(t) + v.diff(x, 2) + steer,
        domain={x: (0, 2 * sp.pi)},
        horizon=0.5,
        terminal=sp.cos(x),
        boundary={x: "periodic"},
        at={x: 0},
    )


@known(np.exp(-1.9) + np.exp(-0.1), 2e-3, 10, doubt=0)
def correlated_square():
    v, square = u(t, x, y), {x: (0, 2 * sp.pi), y: (0, 2 * sp.pi)}
    return Equation(
        v.diff(t) + (v.diff(x, 2) + v.diff(y, 2)) / 2 + 0.9 * v.diff(x, y),
        domain=square,
        horizon=1,
        terminal=sp.cos(x + y) + sp.cos(x - y),
        boundary=dict.fromkeys(square, "periodic"),
        at={x: 0, y: 0},
    )
