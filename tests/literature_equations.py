"""Equations as the literature prints them, typed from the manual alone.

Each function returns the arguments of an `Equation`, a tolerance, and a true value that owes
nothing to this package.
"""

import numpy as np
import sympy as sp
from scipy.integrate import quad, solve_ivp
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq, fsolve, minimize_scalar
from scipy.signal import fftconvolve
from scipy.stats import norm
from sympy.utilities.lambdify import implemented_function

from verification import Inf, Sup

t, x, y, z, S, K, g = sp.symbols("t x y z S K g")
u = sp.Function("u")
HALF, WHOLE = (0, sp.oo), (-sp.oo, sp.oo)


def _call(spot, strike, rate, variance, time):
    """The Black–Scholes call, given the total variance."""
    d = (np.log(spot / strike) + rate * time + variance / 2) / variance**0.5
    return spot * norm.cdf(d) - strike * np.exp(-rate * time) * norm.cdf(d - variance**0.5)


def _black_scholes(v, rate, sigma):
    return v.diff(t) + sigma**2 * S**2 * v.diff(S, 2) / 2 + rate * S * v.diff(S) - rate * v


def option_to_invest():
    """McDonald and Siegel (1986), as in Dixit and Pindyck (1994), for a cost of 5 million.
    Closed form: the exponent is 2, and the threshold twice the cost."""
    v = u(x)
    wait = 0.02 * x**2 * v.diff(x, 2) - 0.04 * v
    statement = {
        "expression": Sup(wait=wait, invest=x - 5e6 - v),
        "domain": {x: HALF},
        "at": {x: 5e6},
    }
    return statement, 100, 1.25e6


def entry_and_exit():
    """Dixit (1989), a firm that is idle or active.
    Value matching and smooth pasting at both thresholds, solved by fsolve."""
    v = u(x, z)
    stay = 0.005 * x**2 * v.diff(x, 2) - 0.025 * v + z * (x - 1)
    up, down = 0.5 + 5.25**0.5, 0.5 - 5.25**0.5

    def pasting(unknowns):
        a, b, low, high = unknowns
        p = np.array([low, high])
        gap = a * p**down - b * p**up + 40 * (p - 1) - [0, 4]
        return [*gap, *(a * down * p ** (down - 1) - b * up * p ** (up - 1) + 40)]

    statement = {
        "expression": Sup(stay=stay, switch=u(x, 1 - z) - 4 * (1 - z) - v),
        "domain": {x: HALF, z: range(2)},
        "at": {x: 1, z: 0},
    }
    return statement, 1e-3, fsolve(pasting, [8, 6, 0.77, 1.47])[1]


def vasicek_bond():
    """Vasicek (1977), a 30-year bond; the discount is negative on half of the line.
    His closed form."""
    v, a, mean, sigma = u(t, x), 0.1, 0.03, 0.02
    b = (1 - np.exp(-30 * a)) / a
    level = (mean - sigma**2 / (2 * a**2)) * (b - 30) - sigma**2 * b**2 / (4 * a)
    statement = {
        "expression": v.diff(t) + a * (mean - x) * v.diff(x) + sigma**2 / 2 * v.diff(x, 2) - x * v,
        "domain": {x: WHOLE},
        "horizon": 30,
        "terminal": 1,
        "at": {x: 0.01},
    }
    return statement, 1e-4, np.exp(level - 0.01 * b)


def cir_bond():
    """Cox, Ingersoll and Ross (1985), with a rate that reaches 0.
    Their closed form."""
    v, k, mean, sigma = u(t, x), 0.2, 0.03, 0.25
    h = (k**2 + 2 * sigma**2) ** 0.5
    below = (h + k) * np.expm1(10 * h) + 2 * h
    level = (2 * h * np.exp(5 * (h + k)) / below) ** (2 * k * mean / sigma**2)
    rate = k * (mean - x) * v.diff(x) + sigma**2 * x * v.diff(x, 2) / 2
    statement = {
        "expression": v.diff(t) + rate - x * v,
        "domain": {x: HALF},
        "horizon": 10,
        "terminal": 1,
        "at": {x: 0.02},
    }
    return statement, 1e-5, level * np.exp(-0.04 * np.expm1(10 * h) / below)


def merton_logarithm():
    """Merton (1969), logarithmic utility, with both controls substituted.
    His closed form."""
    v, rho, r, sharpe = u(x), 0.1, 0.03, 0.3
    risky = -(sharpe**2) / 2 * v.diff(x) ** 2 / v.diff(x, 2)
    statement = {
        "expression": -sp.log(v.diff(x)) - 1 + r * x * v.diff(x) + risky - rho * v,
        "domain": {x: HALF},
        "guess": sp.log(x) / rho,
        "at": {x: 1000},
    }
    return statement, 1e-2, np.log(1000 * rho) / rho + (r + sharpe**2 / 2 - rho) / rho**2


def recursive_utility():
    """Duffie and Epstein (1992), unit elasticity, as in Campbell and Viceira (2002), chapter 5.
    Closed form: consumption is a share beta of wealth."""
    v, beta, gamma, r, premium, sigma = u(x), 0.06, 3, 0.02, 0.06, 0.2
    c, share = sp.symbols("c share")
    aggregator = beta * (1 - gamma) * v * (sp.log(c) - sp.log((1 - gamma) * v) / (1 - gamma))
    drift = (r + share * premium) * x - c
    body = aggregator + drift * v.diff(x) + (share * sigma * x) ** 2 / 2 * v.diff(x, 2)
    level = beta * np.exp((r - beta + premium**2 / (2 * gamma * sigma**2)) / beta)
    statement = {
        "expression": Sup(body, (c, 0, sp.oo), (share, -sp.oo, sp.oo)),
        "domain": {x: HALF},
        "guess": (0.05 * x) ** (1 - gamma) / (1 - gamma),
        "at": {x: 20},
    }
    return statement, 1e-3, (20 * level) ** (1 - gamma) / (1 - gamma)


def lifetime_ruin():
    """Young (2004), the least probability of ruin before death, with the investment substituted.
    Her closed form."""
    v, r, death, m = u(x), 0.02, 0.04, 0.02
    power = (r + death + m + ((r + death + m) ** 2 - 4 * r * death) ** 0.5) / (2 * r)
    right = (r * x - 1) * v.diff(x) - m * v.diff(x) ** 2 / v.diff(x, 2)
    statement = {
        "expression": sp.Eq(death * v, right),
        "domain": {x: (0, 50)},
        "boundary": {x: (sp.Eq(v, 1), sp.Eq(v, 0))},
        "guess": (1 - x / 50) ** 2,
        "at": {x: 15},
    }
    return statement, 1e-4, 0.7**power


def ramsey_growth():
    """Ramsey's planner, with risk aversion equal to capital's share (Smith, 2006).
    Closed form: consumption is linear in capital."""
    v, c, alpha, rho, delta = u(x), sp.Symbol("c"), 0.3, 0.05, 0.1
    body = c ** (1 - alpha) / (1 - alpha) + (x**alpha - delta * x - c) * v.diff(x)
    slope = ((rho + delta * (1 - alpha)) / alpha) ** -alpha
    statement = {
        "expression": sp.Eq(rho * v, Sup(body, (c, 0, sp.oo))),
        "domain": {x: HALF},
        "at": {x: 1},
    }
    return statement, 1e-3, slope * (1 / (1 - alpha) + 1 / rho)


def discrete_barrier():
    """Broadie, Glasserman and Kou (1997), a down-and-out call that is checked on 50 dates.
    Repeated Gaussian convolution; they print 4.907."""
    v, step = u(t, S), np.log(100 / 95) / 400.5
    spots = 100 * np.exp(step * np.arange(-400, 9000))
    weights = step * norm.pdf(step * np.arange(1500, -1501, -1), 0.055 * 0.004, 0.3 * 0.004**0.5)
    values = np.maximum(spots - 100, 0)
    for _ in range(50):
        values = np.exp(-0.1 * 0.004) * fftconvolve(values, weights, "same")
    statement = {
        "expression": _black_scholes(v, 0.1, 0.3),
        "domain": {S: HALF},
        "horizon": 0.2,
        "terminal": sp.Max(S - 100, 0),
        "dates": {i / 250: sp.Piecewise((v, S > 95), (0, True)) for i in range(1, 51)},
        "at": {S: 100},
    }
    return statement, 2e-3, values[400]


def compound_call():
    """Geske (1979), a call on a call.
    Quadrature of the Black–Scholes formula."""
    v = u(t, S)

    def excess(noise):
        return _call(100 * np.exp(0.0025 + 0.3 * 0.5**0.5 * noise), 100, 0.05, 0.045, 0.5) - 8

    true = quad(lambda noise: excess(noise) * norm.pdf(noise), brentq(excess, -5, 5), 12)[0]
    statement = {
        "expression": _black_scholes(v, 0.05, 0.3),
        "domain": {S: HALF},
        "horizon": 1,
        "terminal": sp.Max(S - 100, 0),
        "dates": {0.5: Sup(buy=v - 8, lapse=0)},
        "at": {S: 100},
    }
    return statement, 1e-3, np.exp(-0.025) * true


def earnings_jump():
    """Dubinsky, Johannes, Kaeck and Seeger (2019), a lognormal jump on an announcement's date.
    Black–Scholes, with the jump's variance added."""
    v, size = u(t, S), 0.08
    density = sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)
    jump = sp.Integral(u(t, S * sp.exp(size * z - size**2 / 2)) * density, (z, *WHOLE))
    statement = {
        "expression": _black_scholes(v, 0.03, 0.25),
        "domain": {S: HALF},
        "horizon": 0.25,
        "terminal": sp.Max(S - 50, 0),
        "dates": {0.1: jump},
        "at": {S: 50},
    }
    return statement, 1e-3, _call(50, 50, 0.03, 0.25**3 + size**2, 0.25)


def stock_loan():
    """Xia and Zhou (2007), a perpetual call whose discount, the rate less the loan's, is negative.
    Their closed form."""
    v, rate, payout, sigma = u(x), 0.05 - 0.07, 0.03, 0.15
    wait = sigma**2 / 2 * x**2 * v.diff(x, 2) + (rate - payout) * x * v.diff(x) - rate * v
    power = max(np.roots([sigma**2 / 2, rate - payout - sigma**2 / 2, -rate]))
    edge = 100 * power / (power - 1)
    statement = {
        "expression": Sup(wait=wait, redeem=sp.Max(x - 100, 0) - v),
        "domain": {x: HALF},
        "at": {x: 100},
    }
    return statement, 1e-3, (edge - 100) * (100 / edge) ** power


def miller_orr():
    """Miller and Orr (1966), the long-run cost of cash, with a forced transfer at 0.
    Their closed form: twice the interest on the return point."""
    v, fee, sigma, interest = u(x), 50, 1000, 2e-4
    move = Inf(u(y) + fee, (y, 0, sp.oo))
    statement = {
        "expression": Inf(wait=sigma**2 / 2 * v.diff(x, 2) + interest * x - g, move=move - v),
        "domain": {x: HALF},
        "boundary": {x: (sp.Eq(v, move), None)},
        "gain": g,
        "at": {x: 5000},
    }
    return statement, 1e-3, 2 * interest * (3 * fee * sigma**2 / (4 * interest)) ** (1 / 3)


def ergodic_follower():
    """Karatzas (1983), singular control of a Brownian motion in the long run.
    Closed form: reflection at the cube root of 3/4."""
    v = u(x)
    statement = {
        "expression": sp.Min(v.diff(x, 2) / 2 + x**2 - g, 1 - abs(v.diff(x))),
        "domain": {x: WHOLE},
        "gain": g,
        "at": {x: 0},
    }
    return statement, 1e-4, 0.75 ** (2 / 3)


def ergodic_harvest():
    """Alvarez and Hening (2019), the long-run yield of a logistic population.
    The best reflecting barrier, by quadrature of the speed measure."""
    v = u(x)
    grow = x**2 / 8 * v.diff(x, 2) + x * (1 - x / 1000) * v.diff(x) - g

    def loss(b):
        return -(b**8) * np.exp(-8 * b) / quad(lambda s: 8 * s**6 * np.exp(-8 * s), 0, b)[0]

    statement = {
        "expression": Sup(grow=grow, harvest=1 - v.diff(x)),
        "domain": {x: HALF},
        "gain": g,
        "at": {x: 500},
    }
    return statement, 0.05, -1000 * minimize_scalar(loss, bounds=(0.1, 2)).fun


def risk_sensitive_regulator():
    """Fleming and McEneaney (1995), long-run risk-sensitive control, in its linear-quadratic case.
    The algebraic Riccati equation."""
    v, a = u(x), sp.Symbol("a")
    steer = Inf((x / 2 + a) * v.diff(x) + x**2 + a**2, (a, *WHOLE))
    statement = {
        "expression": sp.Eq(g, v.diff(x, 2) / 2 + v.diff(x) ** 2 / 8 + steer),
        "domain": {x: WHOLE},
        "gain": g,
        "guess": 2 * x**2,
        "at": {x: 0},
    }
    return statement, 1e-3, 1 + 3**0.5


def hull_white_curve():
    """Hull and White (1990), a bond when the drift is a table.
    Quadrature of the Gaussian formula."""
    v, a, sigma = u(t, x), 0.1, 0.01
    table = PchipInterpolator([0, 0.5, 1, 2, 5, 10], [0.012, 0.009, -0.002, 0.001, 0.006, 0.004])
    theta = implemented_function("theta", table)
    times = np.linspace(0, 10, 20001)
    b = (1 - np.exp(-a * (10 - times))) / a
    level = np.trapezoid(sigma**2 * b**2 / 2 - table(times) * b, times)
    rate = (theta(t) - a * x) * v.diff(x) + sigma**2 / 2 * v.diff(x, 2)
    statement = {
        "expression": v.diff(t) + rate - x * v,
        "domain": {x: WHOLE},
        "horizon": 10,
        "terminal": 1,
        "at": {x: 0},
    }
    return statement, 1e-5, np.exp(level)


def vecer_asian():
    """Večeř (2001), an Asian call by one coordinate on the whole line.
    Linetsky (2004), case 5, prints 0.2464156905 for a spot of 2."""
    v = u(t, x)
    held = (1 - sp.exp(-0.05 * (1 - t))) / 0.05
    statement = {
        "expression": v.diff(t) + 0.125 * (held - x) ** 2 * v.diff(x, 2),
        "domain": {x: WHOLE},
        "horizon": 1,
        "terminal": sp.Max(x, 0),
        "at": {x: float(held.subs(t, 0)) - np.exp(-0.05)},
    }
    return statement, 1e-5, 0.2464156905 / 2


def exchange_option():
    """Margrabe (1978), the option to exchange two correlated assets.
    His closed form."""
    v = u(t, x, y)
    noise = 0.09 * x**2 * v.diff(x, 2) + 0.06 * x * y * v.diff(x, y) + 0.04 * y**2 * v.diff(y, 2)
    statement = {
        "expression": v.diff(t) + noise / 2,
        "domain": {x: HALF, y: HALF},
        "horizon": 1,
        "terminal": sp.Max(x - y, 0),
        "at": {x: 100, y: 95},
    }
    return statement, 0.02, _call(100, 95, 0, 0.07, 1)


def bermudan_max_call():
    """Andersen and Broadie (2004), a call on the larger of two assets, with nine dates.
    Their binomial value."""
    v, payoff = u(t, x, y), sp.Max(x - 100, y - 100, 0)
    assets = sum(0.02 * s**2 * v.diff(s, 2) - 0.05 * s * v.diff(s) for s in (x, y))
    statement = {
        "expression": v.diff(t) + assets - 0.05 * v,
        "domain": {x: HALF, y: HALF},
        "horizon": 3,
        "terminal": payoff,
        "dates": {sp.Rational(i, 3): Sup(hold=v, exercise=payoff) for i in range(1, 9)},
        "at": {x: 100, y: 100},
    }
    return statement, 0.03, 13.902


def reset_put():
    """Gray and Whaley (1999), a put whose strike may be reset to the spot on one date.
    Quadrature of the Black–Scholes formula."""
    v = u(t, S, K)

    def put(noise):
        spot = 100 * np.exp(0.0025 + 0.3 * 0.5**0.5 * noise)
        strike = max(spot, 100)
        price = _call(spot, strike, 0.05, 0.045, 0.5) - spot + strike * np.exp(-0.025)
        return price * norm.pdf(noise)

    statement = {
        "expression": _black_scholes(v, 0.05, 0.3),
        "domain": {S: HALF, K: HALF},
        "horizon": 1,
        "terminal": sp.Max(K - S, 0),
        "dates": {0.5: Sup(keep=v, reset=u(t, S, S))},
        "at": {S: 100, K: 100},
    }
    return statement, 0.02, np.exp(-0.025) * quad(put, -10, 10, points=[-0.0025 / 0.045**0.5])[0]


def kim_omberg():
    """Kim and Omberg (1996), a mean-reverting Sharpe ratio, with the portfolio substituted.
    Their Riccati equations, integrated numerically."""
    v, gamma, speed, mean, sigma, rho = u(t, x, y), 3, 0.3, 0.3, 0.15, -0.5
    demand = y * v.diff(x) + rho * sigma * v.diff(x, y)
    factor = speed * (mean - y) * v.diff(y) + sigma**2 / 2 * v.diff(y, 2)

    def riccati(_, state):
        _, b, c = state
        k, flat, steep = (1 - gamma) / gamma, rho * sigma * b, 1 + rho * sigma * c
        return [
            0.02 * (1 - gamma) + k * flat**2 / 2 + speed * mean * b + sigma**2 * (c + b**2) / 2,
            k * flat * steep + speed * (mean * c - b) + sigma**2 * b * c,
            k * steep**2 - 2 * speed * c + sigma**2 * c**2,
        ]

    exponent = solve_ivp(riccati, (0, 2), [0, 0, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    statement = {
        "expression": v.diff(t) + 0.02 * x * v.diff(x) + factor - demand**2 / (2 * v.diff(x, 2)),
        "domain": {x: HALF, y: WHOLE},
        "horizon": 2,
        "terminal": x ** (1 - gamma) / (1 - gamma),
        "at": {x: 1, y: 0.3},
    }
    return statement, 2e-3, np.exp(exponent @ [1, 0.3, 0.045]) / (1 - gamma)


def two_factor_bond():
    """Brigo and Mercurio (2006), a bond in G2++, whose discount may be negative.
    Quadrature of the variance of the integrated rate."""
    v, a, b, sigma, eta, rho = u(t, x, y), 0.5, 0.08, 0.02, 0.012, -0.7
    noise = sigma**2 * v.diff(x, 2) + 2 * rho * sigma * eta * v.diff(x, y) + eta**2 * v.diff(y, 2)
    drift = -a * x * v.diff(x) - b * y * v.diff(y)

    def variance(s):
        fast, slow = -sigma * np.expm1(-a * s) / a, -eta * np.expm1(-b * s) / b
        return fast**2 + 2 * rho * fast * slow + slow**2

    statement = {
        "expression": v.diff(t) + drift + noise / 2 - (x + y + 0.02) * v,
        "domain": {x: WHOLE, y: WHOLE},
        "horizon": 10,
        "terminal": 1,
        "at": {x: 0, y: 0},
    }
    return statement, 1e-4, np.exp(quad(variance, 0, 10)[0] / 2 - 0.2)


def gordon_growth():
    """Gordon (1962), the present value of a dividend that grows at 3 % and is discounted at 5 %.
    His closed form."""
    v = u(x)
    statement = {
        "expression": 0.02 * x**2 * v.diff(x, 2) + 0.03 * x * v.diff(x) - 0.05 * v + x,
        "domain": {x: HALF},
        "at": {x: 1},
    }
    return statement, 0.05, 50.0


def cameron_martin():
    """Cameron and Martin (1945), the exponential moment of the integral of a squared Brownian path.
    Their closed form, which is finite up to a horizon of π/2."""
    v = u(t, x)
    statement = {
        "expression": v.diff(t) + v.diff(x, 2) / 2 + x**2 / 2 * v,
        "domain": {x: WHOLE},
        "horizon": 0.5,
        "terminal": 1,
        "at": {x: 0},
    }
    return statement, 1e-4, np.cos(0.5) ** -0.5


LITERATURE = [
    option_to_invest,
    entry_and_exit,
    vasicek_bond,
    cir_bond,
    merton_logarithm,
    recursive_utility,
    lifetime_ruin,
    ramsey_growth,
    discrete_barrier,
    compound_call,
    earnings_jump,
    stock_loan,
    miller_orr,
    ergodic_follower,
    ergodic_harvest,
    risk_sensitive_regulator,
    hull_white_curve,
    vecer_asian,
    exchange_option,
    bermudan_max_call,
    reset_put,
    kim_omberg,
    two_factor_bond,
    gordon_growth,
    cameron_martin,
]
