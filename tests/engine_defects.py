"""Defects to seed in the engine behind ``Equation``, and small equations on which they act."""

from contextlib import contextmanager
from functools import cache
from typing import NamedTuple
from unittest import mock

import numba
import sympy as sp

from scheme import compiler
from scheme.equation.codegen import routines
from tests.equations import equation
from verification import Equation, Inf, Sup
from verification.market.defects import mutation

t, x, y, a, z = sp.symbols("t x y a z")
u = sp.Function("u")
v, w, f = u(t, x), u(x), u(x, y)
ON_A_LINE = {"domain": {x: (0, 1)}, "horizon": 0.5, "terminal": sp.cos(4 * x), "at": {x: 0.4}}


def steered():
    drift = Sup(a * v.diff(x) - a**2 / 2, (a, -2, 2))
    ends = sp.Eq(v.diff(x), 1 - t), sp.Eq(v, sp.cos(4) + 0.5 - t)
    heat = v.diff(t) + (0.2 + t) * v.diff(x, 2) / 4 - v / 2 + x
    return Equation(heat + drift, boundary={x: ends}, **ON_A_LINE)


def two_peaks():
    """The higher peak lies far from the mildest control, at which a search starts."""
    reward = sp.exp(-10 * a**2) + 2 * sp.exp(-10 * (a - 2.3) ** 2)
    hjb = w.diff(x, 2) / 2 - w + Sup(reward + a * w.diff(x) / 20, (a, -1, 3))
    return Equation(hjb, domain={x: (0, 1)}, boundary={x: sp.Eq(w, 0)})


def jumping():
    jumps = sp.Integral((u(t, x + z) - v) * (2 + z), (z, -0.2, 0.3)) + u(t, x / 3) - v
    heat = v.diff(t) + v.diff(x, 2) / 8
    return Equation(heat + 3 * jumps, boundary={x: "dropped"}, **ON_A_LINE)


def correlated():
    noise = f.diff(x, 2) + f.diff(x, y) + f.diff(y, 2) + f.diff(x)
    square = {x: (0, 2 * sp.pi), y: (0, 2 * sp.pi)}
    boundary, at = dict.fromkeys(square, "periodic"), {x: 1, y: 2}
    return Equation(noise / 4 - f + sp.cos(x + y), domain=square, boundary=boundary, at=at)


def transport():
    drift = v.diff(t) + (1 + x) * v.diff(x)
    return Equation(drift, boundary={x: (None, sp.Eq(v, sp.cos(4)))}, **ON_A_LINE)


def game():
    moves = Sup(Inf((a + z) * w.diff(x) + z**2, (z, -1, 1)) - a**2 / 3, (a, -1, 1))
    return Equation(
        w.diff(x, 2) / 4 - w + 4 * x + moves, domain={x: (0, 1)}, boundary={x: sp.Eq(w, 0)}
    )


OWN = {make.__name__: make for make in (steered, two_peaks, jumping, correlated, transport, game)}


def stated(name):
    return OWN[name]() if name in OWN else equation(name)


class Seeded(NamedTuple):
    description: str
    equation: str
    check: str  # that fails
    target: str  # in scheme.equation, unless it starts with a dot
    old: str
    new: str


def _uncached(kernel):
    options = compiler.OPTIONS | {"_nrt": False}
    return numba.cfunc(numba.void(*routines._SIGNATURE), **options)(kernel).ctypes


@contextmanager
def seeded(defect):
    """Generated code calls a search by its address, so a changed search needs a new one."""
    target = defect.target[1:] if defect.target[0] == "." else f"scheme.equation.{defect.target}"
    callback = cache(_uncached) if is_slow(defect) else routines._callback
    with (
        mutation.seeded(mutation.Defect(defect.description, "", target, defect.old, defect.new)),
        mock.patch.object(routines, "_callback", callback),
    ):
        yield


def is_slow(defect):
    """It compiles a search again."""
    return defect.target.startswith("search.")


DATA, TAYLOR, CONTROLS = "consistency.data", "consistency.operator", "policy.controls"
RESIDUAL, REPORTED, SIGNS = "policy.residual", "engines.solve", "matrix.z_pattern"

# ruff: noqa: E501
# fmt: off
DEFECTS = [
    Seeded("times stretched by 5 %", "american_put", DATA, "discretisation:graded_times",
           "horizon * (1", "1.05 * horizon * (1"),
    Seeded("times that stop short of 0", "steered", DATA, "discretisation:graded_times",
           "linspace(0, 1,", "linspace(0, 0.99,"),
    Seeded("a step 2 % too long", "steered", RESIDUAL, "chain:Chain.begin",
           "1 / dt if dt", "1 / (1.02 * dt) if dt"),
    Seeded("coefficients taken 0.02 too late", "steered", TAYLOR, "chain:Chain.begin",
           "= t, v_next", "= t + 0.02, v_next"),
    Seeded("solve leaves out the last step", "steered", REPORTED, "runs:marched",
           "march(times,", "march(times[:-1] if times[0] else times,"),
    Seeded("solve reads the value beside the point", "steered", REPORTED, "runs:marched",
           "stepper.problem.at)", "np.add(stepper.problem.at, 0.01))"),
    Seeded("the gain 1 % too large", "long_run", REPORTED, "runs:in_the_long_run",
           "float(rise.mean())", "1.01 * float(rise.mean())"),
    Seeded("terminal value 1 % too large", "steered", DATA, "discretisation:Discretisation.terminal",
           ") * values", ") * values * 1.01"),
    Seeded("quadrature weights 2 % too large", "jumping", TAYLOR, "codegen.quadrature:Measure.rule",
           "half * weights", "1.02 * half * weights"),
    Seeded("quadrature without a tail", "jumping", TAYLOR, "codegen.quadrature:Measure.__init__",
           "EPSILON / 100", "0.02"),
    Seeded("jumps to one node are not summed", "jumping", TAYLOR, "integrals:_merged",
           "sums[position[j]] += ", "sums[position[j]] = "),
    Seeded("a jump lands 2 % short", "jumping", TAYLOR, "leaves:Leaves._jump",
           "{k: formulas(x) for", "{k: 0.98 * formulas(x) for"),
    Seeded("a jump is extrapolated", "jumping", SIGNS, "weights:Place.linear",
           "(left, 1 - share), (right, share)", "(left, 1.5 - 2 * share), (right, 2 * share - 0.5)"),
    Seeded("half of the artificial diffusion", "transport", SIGNS, "weights:along",
           "at_least(upwind +", "at_least(upwind / 2 +"),
    Seeded("diffusion 0.5 % too large", "american_put", TAYLOR, "weights:along",
           "twice = (2 * diffusion)", "twice = (2.01 * diffusion)"),
    Seeded("cross term 5 % too small", "correlated", TAYLOR, "weights:across",
           "else 0.5)", "else 0.475)"),
    Seeded("a slope over 5 % too long a distance", "steered", TAYLOR, "leaves:Leaves.of_a_condition",
           "1 / distance", "0.95 / distance"),
    Seeded("BiCGSTAB stops at once, and is believed", "correlated", RESIDUAL, "chain:Chain.assess",
           "tolerance, visits, self", "1e9 * tolerance, visits, self"),
    Seeded("BiCGSTAB moves x away from its residual", "correlated", "policy.rising", "linear:_advanced",
           "x[i] += step", "x[i] += 1.3 * step"),
    Seeded("elimination overshoots", "american_put", "policy.rising", "linear:corrected_if_tridiagonal",
           "v[i] += after", "v[i] += 1.3 * after"),
    Seeded("policy iteration ends after one solve", "american_put", RESIDUAL, "stepper:Stepper._iterate",
           "is_solved := may_end and not assessment.unsolved", "is_solved := may_end"),
    Seeded("the inner player's problem is left unsolved", "game", CONTROLS, "choosing:Chooser._over",
           "search.KEEP, mode), self.replaced", "search.KEEP, search.IF_ALLOWED if fork.turn else mode), self.replaced"),
    Seeded("a search leaves out part of its range", "steered", CONTROLS, "choosing:Chooser._over",
           "map(formulas, fork.limits)", "(formulas(end) / 2 for end in fork.limits)"),
    Seeded("a search goes beyond its range", "steered", CONTROLS, "choosing:Chooser._over",
           "map(formulas, fork.limits)", "(formulas(end) * 1.1 for end in fork.limits)"),
    Seeded("a scan tries only the ends", "two_peaks", CONTROLS, "chain:Chain.__init__",
           "scanned + MORE_CELLS * (level // 3)", "1"),
    Seeded("a search maximises the wrong function", "steered", CONTROLS, "choosing:Chooser._over",
           "* tried[GAIN]\n", "* tried[GAIN] + a / 20\n"),
    Seeded("an impulse is searched on a shifted line", "reset", CONTROLS, "choosing:Chooser._crossed_lines",
           "formulas(x.xreplace({a: 0}))", "formulas(x.xreplace({a: 0})) + 3.3"),
    Seeded("an option needs a margin to win", "american_put", CONTROLS, "choosing:Chooser._among",
           "merit > most)", "merit > most + 0.01)"),
    Seeded("a search does not climb", "steered", CONTROLS, "search.interval:_climbed",
           "range(MOST_ROUNDS)", "range(0)"),
    Seeded("the policy is read backwards in time", "american_put", "reference.simulation", ".verification.solver.policy:Computed.period",
           "[-1 - n]", "[n]"),
]
