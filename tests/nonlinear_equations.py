"""Equations with terms that are not affine, or with a negative discount, as papers print them.

Each returns (arguments of Equation, tol, true value). No value comes from this package.
"""

import math

import numpy as np
import sympy as sp
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, fsolve

from tests.equations import equation
from verification import Inf, Sup

t, x, y, q, c, g = sp.symbols("t x y q c g")
u, Eq, oo = sp.Function("u"), sp.Eq, sp.oo


def _integral(f, low, high):
    return quad(f, low, high, epsabs=1e-13, epsrel=1e-12, limit=200)[0]


def _heat(f, x0, variance):
    """E f(x0 + √variance Z)."""
    weight = 1 / math.sqrt(2 * math.pi)
    return _integral(lambda z: f(x0 + variance**0.5 * z) * weight * math.exp(-z * z / 2), -12, 12)


def _on_a_circle(expression, terminal, at, horizon=1):
    circle = {"domain": {x: (0, 2 * sp.pi)}, "boundary": {x: "periodic"}}
    return dict(expression=expression, **circle, horizon=horizon, terminal=terminal, at={x: at})


def _given(exact, **domain):
    """The arguments for Dirichlet conditions from an exact solution."""
    domain = {sp.Symbol(name): ends for name, ends in domain.items()}
    v = u(t, *domain) if exact.has(t) else u(*domain)
    return {"domain": domain, "boundary": dict.fromkeys(domain, Eq(v, exact))}


def hopf_cole():
    """The viscous Hamilton–Jacobi equation, which u = 2ν log w turns into the heat equation."""
    v = u(t, x)
    true = 0.2 * math.log(_heat(lambda z: math.exp(math.cos(z) / 0.2), 2.0, 0.2))
    return (
        _on_a_circle(v.diff(t) + 0.1 * v.diff(x, 2) + v.diff(x) ** 2 / 2, sp.cos(x), 2),
        1e-4,
        true,
    )


def hopf_lax():
    """No viscosity, at the shock in the gradient. By u = max cos y − (x − y)²/2T."""
    v, z = u(t, x), np.linspace(0, math.pi, 2_000_001)
    true = np.max(np.cos(z) - (math.pi - z) ** 2 / 4)
    return _on_a_circle(v.diff(t) + v.diff(x) ** 2 / 2, sp.cos(x), sp.pi, 2), 1e-3, true


def rarefaction():
    """A corner opens into a fan through the sonic point. By the Hopf–Lax formula."""
    v = u(t, x)
    cut = {"domain": {x: (-2, 2)}, "boundary": {x: "constrained"}, "at": {x: 0.3}}
    stated = {"expression": v.diff(t) + v.diff(x) ** 2 / 2, "horizon": 1, "terminal": -abs(x)}
    return stated | cut, 1e-3, -0.045


def nonconvex_riemann():
    """Osher and Shu's H = (p² − 1)(p² − 4)/4 from −2|x|. By Hopf's formula for concave data."""
    v, p = u(t, x), np.linspace(-2, 2, 2_000_001)
    true = np.min(0.2 * p - (p**2 - 1) * (p**2 - 4) / 4)
    hj = v.diff(t) - (v.diff(x) ** 2 - 1) * (v.diff(x) ** 2 - 4) / 4
    cut = {"domain": {x: (-1, 1)}, "boundary": {x: Eq(v, -2)}, "at": {x: 0.2}}
    return dict(expression=hj, horizon=1, terminal=-2 * abs(x), **cut), 2e-3, true


def sine_of_the_slope():
    """H = sin p from 5|x|, whose slopes span four extrema. By Hopf's formula for convex data."""
    v, p = u(t, x), np.linspace(-5, 5, 2_000_001)
    true = np.max(0.05 * p + np.sin(p))
    ends = Eq(v.diff(x), -5), Eq(v.diff(x), 5)
    cut = {"domain": {x: (-2, 2)}, "boundary": {x: ends}, "at": {x: 0.05}}
    return (
        dict(expression=v.diff(t) + sp.sin(v.diff(x)), horizon=1, terminal=5 * abs(x), **cut),
        2e-3,
        true,
    )


def eikonal():
    """u′² = (1 + x)², with a kink where the two ways out cost the same."""
    v = u(x)
    stated = {"domain": {x: (0, 1)}, "boundary": {x: Eq(v, 0)}, "at": {x: 0.7}, "sense": "min"}
    return dict(expression=Eq(v.diff(x) ** 2, (1 + x) ** 2), **stated), 1e-4, 0.555


def distance_in_a_square():
    """|∇u| = 1: the distance to the sides."""
    v = u(x, y)
    square = {
        "domain": {x: (0, 1), y: (0, 1)},
        "boundary": {x: Eq(v, 0), y: Eq(v, 0)},
        "sense": "min",
    }
    norm = sp.sqrt(v.diff(x) ** 2 + v.diff(y) ** 2)
    return dict(expression=Eq(norm, 1), **square, at={x: 0.3, y: 0.45}), 1e-3, 0.3


def level_set():
    """A front at unit speed: u is the largest terminal value within the distance T."""
    v = u(t, x, y)
    hj = v.diff(t) + sp.sqrt(v.diff(x) ** 2 + v.diff(y) ** 2)
    square = {"domain": {x: (-2, 2), y: (-2, 2)}, "boundary": {x: "constrained", y: "constrained"}}
    run = {"horizon": 0.5, "terminal": -(x**2) - y**2, "at": {x: 0.6, y: 0.8}}
    return dict(expression=hj, **square, **run), 5e-3, -0.25


def burgers():
    """u u_x is neither convex nor concave. The travelling wave of Burgers' equation."""
    v, wave = u(t, x), 0.5 - sp.tanh((x - 0.5 * (1 - t)) / 0.2)
    pde = v.diff(t) - v * v.diff(x) + 0.1 * v.diff(x, 2)
    run = {"horizon": 1, "terminal": wave.subs(t, 1), "at": {x: 0.4}}
    return dict(expression=pde, **_given(wave, x=(-1, 2)), **run), 1e-3, 0.5 + math.tanh(0.5)


def fisher_kpp():
    """Ablowitz and Zeppetella's travelling wave."""
    v, wave = u(t, x), (1 + sp.exp(x / sp.sqrt(6) - 5 * (4 - t) / 6)) ** -2
    run = {"horizon": 4, "terminal": wave.subs(t, 4), "at": {x: 7}}
    stated = dict(expression=v.diff(t) + v.diff(x, 2) + v * (1 - v), **_given(wave, x=(-10, 25)))
    return stated | run, 1e-4, float(wave.subs({t: 0, x: 7}))


def steady_fisher():
    """u″ + u(1 − u) = 0 has the unstable solution 0 too. The top is 0.8 on the width that the
    first integral gives."""
    v = u(x)

    def time(s):  # with u = 0.8 (1 − s²)
        w = 0.8 * (1 - s * s)
        return 1.6 / math.sqrt(0.8 * (0.8 + w - 2 * (0.64 + 0.8 * w + w * w) / 3))

    half = _integral(time, 0, 1)
    stated = {"domain": {x: (-half, half)}, "boundary": {x: Eq(v, 0)}, "at": {x: 0}, "guess": 0.01}
    return dict(expression=v.diff(x, 2) + v * (1 - v), **stated), 1e-5, 0.8


def bratu():
    """u″ + 3 exp u = 0, whose discount is negative everywhere. The lower of its two solutions."""
    v = u(x)
    theta = brentq(lambda a: a - math.sqrt(6) * math.cosh(a / 4), 0, 4.79)
    stated = {"domain": {x: (0, 1)}, "boundary": {x: Eq(v, 0)}}
    true = 2 * math.log(math.cosh(theta / 4))
    return dict(expression=v.diff(x, 2) + 3 * sp.exp(v), **stated), 1e-5, true


def growth_until_exit():
    """u″ + 8u + 1 = 0: an affine equation whose discount is negative everywhere."""
    v = u(x)
    stated = {
        "expression": v.diff(x, 2) + 8 * v + 1,
        "domain": {x: (0, 1)},
        "boundary": {x: Eq(v, 0)},
    }
    return stated, 1e-5, (1 / math.cos(2**0.5) - 1) / 8


def porous_pressure():
    """Barenblatt's solution for the pressure, which is 0 beyond a moving front."""
    v, s = u(t, x), 2 - t
    exact = sp.Max(s ** sp.Rational(-1, 3) - x**2 / (6 * s), 0)
    pde = v.diff(t) + v * v.diff(x, 2) + v.diff(x) ** 2
    cut = {"domain": {x: (-4, 4)}, "boundary": {x: Eq(v, 0)}, "at": {x: 2.6}}
    true = float(exact.subs({t: 0, x: 2.6}))
    return dict(expression=pde, horizon=1, terminal=exact.subs(t, 1), **cut), 1e-3, true


def dead_core():
    """u″ = 12 √u, whose slope is infinite where u = 0. The solution is (x − 1)⁴ beyond 1."""
    v = u(x)
    stated = {
        "domain": {x: (0, 2)},
        "boundary": {x: (Eq(v, 0), Eq(v, 1))},
        "at": {x: 1.5},
        "guess": 1,
    }
    return dict(expression=Eq(v.diff(x, 2), 12 * sp.sqrt(v)), **stated), 1e-5, 0.0625


def _call(s, left, sigma):
    d = (sp.log(s / 100) + (0.05 + sigma**2 / 2) * left) / (sigma * sp.sqrt(left))
    return (
        s * sp.erfc(-d / 2**0.5)
        - 100 * sp.exp(-0.05 * left) * sp.erfc((sigma * sp.sqrt(left) - d) / 2**0.5)
    ) / 2


def leland():
    """Transaction costs, with the sign of gamma. A call has the price of Black and Scholes at the
    volatility σ √(1 + A)."""
    v = u(t, x)
    variance = 0.04 * (1 + 0.5 * sp.sign(v.diff(x, 2)))
    pde = v.diff(t) + variance * x**2 / 2 * v.diff(x, 2) + 0.05 * x * v.diff(x) - 0.05 * v
    cut = {"domain": {x: (0, 500)}, "boundary": {x: (None, Eq(v.diff(x), 1))}, "at": {x: 100}}
    true = float(_call(sp.Integer(100), 1, 0.06**0.5))
    return dict(expression=pde, horizon=1, terminal=sp.Max(x - 100, 0), **cut), 1e-3, true


def frey():
    """Illiquidity, with a pole in gamma. For x u_xx = k, u = k x log x + C x (T − t)."""
    v = u(t, x)
    exact = 2 * x * sp.log(x) + 0.08 * 2 / (1 - 0.2 * 2) ** 2 * x * (1 - t)
    pde = v.diff(t) + 0.08 * x**2 * v.diff(x, 2) / (1 - 0.2 * x * v.diff(x, 2)) ** 2
    run = {"horizon": 1, "terminal": exact.subs(t, 1), "at": {x: 1}}
    return dict(expression=pde, **_given(exact, x=(0.2, 4)), **run), 1e-4, 0.16 / 0.36


def barles_soner():
    """Their equation for Ψ(A) = A and r = 0. A log contract keeps x² u_xx = 1."""
    v = u(t, x)
    gamma = x**2 * v.diff(x, 2)
    exact = -sp.log(x) + 0.08 * 1.5 * (1 - t)
    run = {"horizon": 1, "terminal": -sp.log(x), "at": {x: 1}}
    stated = dict(
        expression=v.diff(t) + 0.08 * gamma * (1 + gamma / 2), **_given(exact, x=(0.2, 4))
    )
    return stated | run, 1e-5, 0.12


def epstein_zin():
    """Duffie and Epstein's aggregator inside a Sup over consumption, for γ = 3 and ψ = 1.5.
    The value is −(b x)⁻²/2, with b in closed form."""
    v, p, psi, rho = u(x), u(x).diff(x), 1.5, 0.05
    spent = psi * rho + (1 - psi) * (0.02 + 0.04 / 6)
    exact = -((rho * (spent / rho) ** (1 / (1 - psi)) * x) ** -2) / 2
    flow = rho * -2 * v / (1 - 1 / psi) * ((c * sp.sqrt(-2 * v)) ** (1 - 1 / psi) - 1)
    hjb = Sup(flow - c * p, (c, 0, oo)) + 0.02 * x * p - 0.02 * p**2 / v.diff(x, 2)
    true = float(exact.subs(x, 1))
    return (
        dict(expression=hjb, **_given(exact, x=(0.3, 4)), at={x: 1}, guess=-300 / x**2),
        0.1,
        true,
    )


def cara_consumption():
    """Merton's problem for the utility −exp(−c), with the logarithm of marginal value."""
    v, p = u(x), u(x).diff(x)
    exact = -sp.exp(-0.04 * x + (0.04 - 0.05 - 0.02) / 0.04) / 0.04
    hjb = p * sp.log(p) - p + 0.04 * x * p - 0.02 * p**2 / v.diff(x, 2) - 0.05 * v
    stated = dict(expression=hjb, **_given(exact, x=(-40, 80)), at={x: 0}, guess=-sp.exp(-x / 20))
    return stated, 1e-3, float(exact.subs(x, 0))


def merton_over_six_decades():
    """The example ``consumption`` between "constrained" ends. It is within 0.01 of −625/x."""
    whole = equation("consumption")
    stated = {key: getattr(whole, key) for key in ("expression", "at", "guess", "parameters")}
    return stated | {"domain": {x: (1e-4, 1e2)}, "boundary": {x: "constrained"}}, 0.5, -625


def cake_eating():
    """−2 √u′ alone at a state constraint: the wage 1 and no interest, by the Euler equation.
    Consumption falls as exp(−ρ s/2) to 1, at which time the wealth is spent."""
    v, p = u(x), u(x).diff(x)
    end = brentq(lambda s: 40 * math.expm1(s / 40) - s - 2, 0, 100)
    true = -_integral(lambda s: math.exp(-s / 20 - (end - s) / 40), 0, end) - 20 * math.exp(
        -end / 20
    )
    stated = {"domain": {x: (0, 10)}, "boundary": {x: "constrained"}, "at": {x: 2}, "guess": x - 20}
    return dict(expression=Eq(0.05 * v, p - 2 * sp.sqrt(p)), **stated), 1e-4, true


def entropy_regularised():
    """The soft maximum of the drifts ±1: log cosh u′. Its long-run gain on a circle is known
    because the source is made for u = sin x."""
    v = u(x)
    source = 0.3 + 0.1 * sp.sin(x) - 0.2 * sp.log(sp.cosh(sp.cos(x) / 0.2))
    hjb = 0.1 * v.diff(x, 2) + 0.2 * sp.log(sp.cosh(v.diff(x) / 0.2)) + source - g
    return (
        {"expression": hjb, "domain": {x: (0, 2 * sp.pi)}, "boundary": {x: "periodic"}, "gain": g},
        1e-4,
        0.3,
    )


def robust_regulator():
    """Hansen and Sargent: a Sup over the control, against a concave square. By Riccati's equation,
    u = −P x² − d with (1 − 1/4) P² + 0.1 P = 1."""
    v, p = u(x), u(x).diff(x)
    P = (math.sqrt(0.01 + 3) - 0.1) / 1.5
    hjb = Sup(c * p - c**2, (c, -oo, oo)) - x**2 - p**2 / 16 + 0.125 * v.diff(x, 2) - 0.1 * v
    cut = {"domain": {x: (-4, 4)}, "boundary": {x: "dropped"}, "at": {x: 0.5}}
    return dict(expression=hjb, **cut), 1e-3, -P * 0.25 - 2.5 * P


def risk_sensitive_plane():
    """A square of the gradient in two coordinates, with correlation. By Hopf and Cole, for a
    terminal value that depends on x + y."""
    v = u(t, x, y)
    px, py = v.diff(x), v.diff(y)
    spread = 0.1 * (v.diff(x, 2) + v.diff(x, y) + v.diff(y, 2))
    hjb = v.diff(t) + spread - 0.2 * (px**2 + px * py + py**2)
    torus = {
        "domain": {x: (0, 2 * sp.pi), y: (0, 2 * sp.pi)},
        "boundary": {x: "periodic", y: "periodic"},
    }
    true = -math.log(_heat(lambda z: math.exp(-2 * math.cos(z)), 1.0, 0.6)) / 2
    return (
        dict(expression=hjb, **torus, horizon=1, terminal=sp.cos(x + y), at={x: 0.5, y: 0.5}),
        2e-3,
        true,
    )


def kim_omberg():
    """A portfolio with a mean-reverting price of risk y, for γ = 2. The cross derivative is inside
    the square. u = −exp(A + B y²/2)/x, by Riccati's equations."""
    v = u(t, x, y)
    hedged = y * v.diff(x) - 0.5 * 0.3 * v.diff(x, y)
    hjb = v.diff(t) - y * v.diff(y) + 0.045 * v.diff(y, 2) - hedged**2 / (2 * v.diff(x, 2))
    # In the time left, B′ = a B² + b B + k and A′ = 0.045 B.
    a, b, k = 0.09 - 0.15**2 / 2, -2 + 0.15, -0.5
    root = math.sqrt(b * b - 4 * a * k)
    below = 2 * root - (b + root) * (1 - sp.exp(-root * (1 - t)))
    B = 2 * k * (1 - sp.exp(-root * (1 - t))) / below
    A = -0.045 / a * (sp.log(below / (2 * root)) + (b + root) * (1 - t) / 2)
    exact = -sp.exp(A + B * y**2 / 2) / x
    run = {"horizon": 1, "terminal": -1 / x, "at": {x: 1, y: 0.4}}
    true = float(exact.subs({t: 0, x: 1, y: 0.4}))
    return dict(expression=hjb, **_given(exact, x=(0.4, 2.5), y=(-0.8, 1.2)), **run), 1e-3, true


def minimal_surface():
    """Scherk's surface, with every derivative in a nonlinear term."""
    v, exact = u(x, y), sp.log(sp.cos(y) / sp.cos(x))
    px, py = v.diff(x), v.diff(y)
    pde = (1 + py**2) * v.diff(x, 2) - 2 * px * py * v.diff(x, y) + (1 + px**2) * v.diff(y, 2)
    stated = dict(expression=pde, **_given(exact, x=(-1, 1), y=(-1, 1)), at={x: 0.6, y: 0.2})
    return stated, 1e-4, math.log(math.cos(0.2) / math.cos(0.6))


def stopping_under_ambiguity():
    """A Max with a concave square inside. Where it holds on, w = exp(−u) has w″ = w/4, so that
    u = C − log cosh(x/2). That touches the payoff smoothly."""
    v = u(x)
    hold, payoff = v.diff(x, 2) - v.diff(x) ** 2 + 0.25, -((x - 0.6) ** 2)
    edge = brentq(lambda z: math.tanh(z / 2) / 2 - 2 * (z - 0.6), 0, 1)
    true = math.log(math.cosh(edge / 2)) - (edge - 0.6) ** 2
    stated = {
        "domain": {x: (0, 1)},
        "boundary": {x: (Eq(v.diff(x), 0), Eq(v, payoff))},
        "at": {x: 0},
    }
    return dict(expression=sp.Max(hold, payoff - v), **stated), 1e-4, true


def ramsey():
    """Growth with the utility 2√c and the output √k, both ends "constrained". The drift changes its
    sign at the steady state. Consumption is 0.15 k, so u = 2 (√k + 10)/√0.15."""
    v, p = u(x), u(x).diff(x)
    hjb = 1 / p + (sp.sqrt(x) - 0.05 * x) * p - 0.05 * v
    stated = {
        "domain": {x: (1, 60)},
        "boundary": {x: "constrained"},
        "at": {x: 10},
        "guess": sp.sqrt(x),
    }
    return dict(expression=hjb, **stated), 1e-3, 2 * (10**0.5 + 10) / 0.15**0.5


def consumption_without_a_bequest():
    """Merton's problem for 2√c up to a horizon. The terminal value 0 has no tangent. u = 2 √(f x),
    with f′ = −1 − 0.06 f."""
    v, p = u(t, x), u(t, x).diff(x)
    hjb = v.diff(t) + 1 / p + 0.02 * x * p - 0.02 * p**2 / v.diff(x, 2)
    exact = 2 * sp.sqrt(x * (sp.exp(0.06 * (2 - t)) - 1) / 0.06)
    run = {"horizon": 2, "terminal": 0, "at": {x: 1}, "guess": sp.sqrt(x)}
    true = float(exact.subs({t: 0, x: 1}))
    return dict(expression=hjb, **_given(exact, x=(0.1, 6)), **run), 1e-3, true


def recursive_utility_of_regimes():
    """Powers of a ratio of values in two states, and no derivative. By SciPy's root finder."""
    v = u(q)
    hjb = 1 - (0.03 + 0.02 * q) * v + 0.2 * v * ((u(1 - q) / v) ** -8 - 1) / -8

    def equations(w):
        return 1 - np.array([0.03, 0.05]) * w + 0.2 * w * ((w[::-1] / w) ** -8 - 1) / -8

    true = fsolve(equations, [25, 25], xtol=1e-13)[0]
    return {"expression": hjb, "domain": {q: range(2)}, "at": {q: 0}, "guess": 1}, 1e-6, true


def long_run_quotes():
    """The gain of the example ``quotes_eliminated``: the largest eigenvalue of a matrix."""
    v, k, rate = u(q), np.arange(-30, 31), 3 * (31 / 30) ** -31
    sides = sum(rate * sp.exp(0.3 * (u(q + side) - v)) for side in (-1, 1))
    matrix = np.diag(-0.00045 * k**2) + rate * (np.eye(61, k=1) + np.eye(61, k=-1))
    stated = {"expression": sides - 0.00045 * q**2 - g, "domain": {q: range(-30, 31)}, "gain": g}
    return stated, 1e-6, np.linalg.eigvalsh(matrix)[-1]


def indifference_with_jumps():
    """An exponential of a jump along a continuous coordinate. exp u solves a linear equation, whose
    solution is a Poisson sum."""
    v = u(t, x)
    pde = v.diff(t) + 0.05 * (v.diff(x, 2) + v.diff(x) ** 2) + 2 * (sp.exp(u(t, x + 0.7) - v) - 1)
    terms = (
        2**n / math.factorial(n) * _heat(lambda z: math.exp(2 * math.sin(z)), 1 + 0.7 * n, 0.1)
        for n in range(25)
    )
    return _on_a_circle(pde, 2 * sp.sin(x), 1), 1e-3, math.log(sum(terms)) - 2


def one_way_trading():
    """The square of the slope's positive part. By the Hopf–Lax formula, for moves to the right."""
    v, z = u(t, x), np.linspace(4, 8, 2_000_001)
    hj = v.diff(t) + sp.Max(v.diff(x), 0) ** 2 / 2
    return _on_a_circle(hj, sp.cos(x), 4), 1e-3, np.max(np.cos(z) - (z - 4) ** 2 / 2)


def liouville():
    """u″ = 2 exp u with a steep layer, from the guess 0. u = −2 log(x + 0.001)."""
    v, exact = u(x), -2 * sp.log(x + 0.001)
    stated = dict(expression=Eq(v.diff(x, 2), 2 * sp.exp(v)), **_given(exact, x=(0, 1)))
    return stated, 1e-3, -2 * math.log(0.501)


def p_laplace():
    """(u′³)′ = −1, whose diffusion vanishes at the top. u = ¾ (1 − |x|^(4/3))."""
    v = u(x)
    stated = {"domain": {x: (-1, 1)}, "boundary": {x: Eq(v, 0)}, "at": {x: 0.5}, "guess": 1 - x**2}
    return (
        dict(expression=(v.diff(x) ** 3).diff(x) + 1, **stated),
        1e-3,
        0.75 * (1 - 0.5 ** (4 / 3)),
    )


def monge_ampere():
    """det D²u = f, which is monotone only among convex functions. Dean and Glowinski's example."""
    v, exact = u(x, y), sp.exp((x**2 + y**2) / 2)
    pde = v.diff(x, 2) * v.diff(y, 2) - v.diff(x, y) ** 2 - (1 + x**2 + y**2) * exact**2
    stated = dict(**_given(exact, x=(0, 1), y=(0, 1)), guess=1 + x**2 + y**2)
    return dict(expression=pde, **stated), 1e-4, math.exp(0.25)


def allen_cahn():
    """A layer between two stable states, with a negative discount within it. u = tanh(x/√2)."""
    v = u(x)
    stated = dict(**_given(sp.tanh(x / 2**0.5), x=(0, 8)), at={x: 1})
    return dict(expression=v.diff(x, 2) + v - v**3, **stated), 1e-5, math.tanh(0.5**0.5)


def in_other_units():
    """``hopf_cole`` for 1e9 u, on an axis that is 1e6 times shorter."""
    v, (_, tol, true) = u(t, x), hopf_cole()
    pde = v.diff(t) + 1e-13 * v.diff(x, 2) + 1e-21 * v.diff(x) ** 2 / 2
    circle = {"domain": {x: (0, 2e-6 * math.pi)}, "boundary": {x: "periodic"}, "at": {x: 2e-6}}
    return (
        dict(expression=pde, **circle, horizon=1, terminal=1e9 * sp.cos(1e6 * x)),
        1e9 * tol,
        1e9 * true,
    )


def impulses_under_risk():
    """Resetting to 0 at the cost 1, for a risk-sensitive cost. By shooting for the
    place where u has risen by 1 and has the slope 0."""
    v = u(x)
    hold = (v.diff(x, 2) + v.diff(x) ** 2) / 2 + x**2 - 0.5 * v

    def top(start):
        def turns(_, w):
            return w[1]

        turns.terminal, turns.direction = True, -1
        rates = lambda z, w: [w[1], w[0] - 2 * z * z - w[1] ** 2]  # noqa: E731
        path = solve_ivp(rates, (0, 5), [start, 1e-14], events=turns, rtol=1e-11, atol=1e-12)
        return path.y[0, -1] - start - 1

    stated = {"domain": {x: (-3, 3)}, "boundary": {x: "dropped"}, "at": {x: 0}}
    qvi = sp.Min(hold, Inf(u(y) + 1, (y, -3, 3)) - v)
    return dict(expression=qvi, **stated), 1e-3, brentq(top, 0.1, 3)


def shape_from_shading():
    """|∇u| = f with f = 0 at the top, where the tangent vanishes. u = (1 − x²)(1 − y²)."""
    v, exact = u(x, y), (1 - x**2) * (1 - y**2)
    pde = Eq(v.diff(x) ** 2 + v.diff(y) ** 2, exact.diff(x) ** 2 + exact.diff(y) ** 2)
    stated = dict(**_given(exact, x=(-1, 1), y=(-1, 1)), at={x: 0.5, y: 0.3}, sense="min")
    return dict(expression=pde, **stated), 2e-3, 0.75 * 0.91


def investment_with_growth():
    """A control between a negative discount with a cost, and none. u″ + Sup(c u − c²) + 1 = 0 is
    u″ + u²/4 + 1 = 0, for which the first integral gives the width on which the top is 1."""
    v = u(x)
    half = _integral(lambda s: 2 / math.sqrt(2 + (1 + (1 - s * s) + (1 - s * s) ** 2) / 6), 0, 1)
    stated = {"domain": {x: (-half, half)}, "boundary": {x: Eq(v, 0)}, "at": {x: 0}}
    return dict(expression=v.diff(x, 2) + Sup(c * v - c**2, (c, 0, oo)) + 1, **stated), 1e-5, 1
