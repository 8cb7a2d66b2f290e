"""Expressions as functions of arrays, and the quadrature of the integrals in them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from scipy.special import lambertw
from sympy.core.function import AppliedUndef
from sympy.printing.numpy import SciPyPrinter

from scheme.actions import EPSILON, Floats
from scheme.equation.statement.reading import LARGEST_WHOLE
from scheme.errors import InputError

Function = Callable[..., list[Any]]

GAUSS_POINTS = 4  # in each panel
# Quadrature panels for an integral in a coefficient: far more than for any grid's jumps.
FINE_PANELS = 1024
# The offsets at which a density is sampled: from 1e-12 to 1e12, in steps of 0.3 %.
SCAN = np.geomspace(1e-12, 1e12, 20_000)
CHUNK = 2_000_000
# A density that depends on the point is scanned at so many points at a time, at most so many times.
SCANNED_POINTS, MOST_SCANS = 7, 36
# Scans end with one whose densities exceed the earlier ones by this factor only in their tails.
EXCESS = 10.0
NEGLIGIBLE = 1e-4  # of a density's mass
# Moving limits may cut a density anywhere, so this fraction of the panels is then uniform.
EVEN = 1 / 4
# Complex arithmetic leaves a real result with an imaginary part of up to this share of it.
IMAGINARY_ROUND_OFF = 64 * EPSILON


class _Printer(SciPyPrinter):  # type: ignore[misc]
    """A printer whose conditions broadcast, unlike sympy's ``logical_and.reduce``."""

    def _folded(self, name: str, condition: Any) -> str:
        fold, operation = map(self._module_format, ("functools.reduce", f"numpy.{name}"))
        return f"{fold}({operation}, [{', '.join(map(self._print, condition.args))}])"

    def _print_And(self, condition: Any) -> str:
        return self._folded("logical_and", condition)

    def _print_Or(self, condition: Any) -> str:
        return self._folded("logical_or", condition)

    def _print_ITE(self, condition: Any) -> str:
        """Print as ``numpy.where``. Sympy's own form gives a number, not a boolean."""
        where = self._module_format("numpy.where")
        return f"{where}({', '.join(map(self._print, condition.args))})"

    def _print_Integer(self, number: Any) -> str:
        """Print a huge integer as a float, since NumPy would make it an object."""
        return str(number.p if abs(number.p) <= LARGEST_WHOLE else sp.Float(number, 17))


def _real(values: Any) -> Any:
    """The real values, with NaN where they are complex beyond round-off."""
    if not np.iscomplexobj(values):
        return values
    is_real = np.abs(values.imag) <= IMAGINARY_ROUND_OFF * np.abs(values.real)
    return np.where(is_real, values.real, np.nan)


# SciPy's lambertw always returns complex numbers, which NumPy would compare by their real parts.
_REAL_FUNCTIONS = {"lambertw": lambda *arguments: _real(lambertw(*arguments))}


def lambdified(symbols: Sequence[Any], expressions: Sequence[Any]) -> Function:
    """The expressions as one real, broadcasting function, which is NaN where they are undefined."""
    whole = sp.Tuple(*expressions)
    if all(each.is_Number for each in whole):  # as for most ranges, and many coefficients
        constants = [float(each) for each in whole]
        return lambda *_: list(constants)
    own = {call.func.__name__: call.func.__name__ for call in whole.atoms(AppliedUndef)}
    settings = {"fully_qualified_modules": False, "inline": True, "allow_unknown_functions": True}
    compute = sp.lambdify(
        symbols,
        list(whole),
        [_REAL_FUNCTIONS, "scipy", "numpy"],
        _Printer(settings | {"user_functions": own}),
        cse=whole.has(sp.Function, sp.Pow),  # sums and products cost less to repeat than to find
        docstring_limit=0,
    )

    def evaluate(*arguments: Any) -> list[Any]:
        # Where a term is switched off it may have no value, and Python's own floats would raise.
        floats = (np.float64(each) if type(each) is float else each for each in arguments)
        with np.errstate(all="ignore"):
            return [_real(values) for values in compute(*floats)]

    return evaluate


def numeric(
    symbols: Sequence[Any], expressions: Sequence[Any], rule: "type[Quadrature] | None" = None
) -> Function:
    """``lambdified``, with integrals by quadrature. A constant result is a scalar."""
    whole = sp.Tuple(*expressions)
    integrals = sorted(_outermost(whole), key=sp.default_sort_key)
    totals = {integral: sp.Symbol(f"_total_{id(integral)}") for integral in integrals}
    rules = [(rule or Quadrature)(symbols, integral) for integral in integrals]
    compute = lambdified([*symbols, *totals.values()], whole.xreplace(totals))

    def evaluate(*arguments: Any) -> list[Any]:
        with np.errstate(all="ignore"):
            masses = [each.total(*arguments) for each in rules]
        try:
            return compute(*arguments, *masses)
        except (InputError, MemoryError, RecursionError):
            raise
        except Exception as error:
            if not (names := sorted({str(call.func) for call in whole.atoms(AppliedUndef)})):
                raise
            raise InputError(
                f"the function {' or '.join(names)} raised {type(error).__name__}: {error}. It "
                "must take NumPy arrays, with any point of the domain and any control"
            ) from error

    return evaluate


def _outermost(expression: Any) -> set[Any]:
    if isinstance(expression, sp.Integral):
        return {expression}
    return set().union(*map(_outermost, expression.args))


class Quadrature:
    """Gauss's rule on panels that follow the integrand, whose weights thus keep its sign."""

    def __init__(self, symbols: Sequence[Any], integral: Any) -> None:
        *inner, (variable, low, high) = integral.limits
        integrand = sp.Integral(integral.function, *inner) if inner else integral.function
        self.used = [k for k, symbol in enumerate(symbols) if symbol in integral.free_symbols]
        own = [symbols[k] for k in self.used]
        self._integrand, self._ends = (
            numeric([*own, variable], [integrand]),
            numeric(own, [low, high]),
        )
        self._is_finite = not low.is_infinite, not high.is_infinite
        self._ends_move = all(self._is_finite) and not (high - low).is_number
        self._measure: tuple[Floats, Floats] | None = None
        self._last: tuple[list[Floats], Floats] | None = None

    def _placed(self, own: list[Floats], s: Floats) -> tuple[Floats, Floats]:
        """The variable z and the integrand × dz/ds, where s is a fraction of the range or an
        offset."""
        low, high = self._ends(*own)
        if all(self._is_finite):
            z, scale = low + s * (high - low), high - low
        else:
            z, scale = (low if self._is_finite[0] else high if self._is_finite[1] else 0.0) + s, 1.0
        shape = np.broadcast_shapes(np.shape(z), *map(np.shape, own))
        values = np.nan_to_num(
            np.broadcast_to(self._integrand(*own, z)[0], shape), posinf=0, neginf=0
        )
        return np.broadcast_to(z, shape), scale * values

    def _scanned(self, own: list[Floats]) -> tuple[Floats, Floats]:
        """Abscissae, and the cumulative fraction of the panels at each."""
        if all(self._is_finite):
            near = SCAN[SCAN < 1e-3]
            s = np.concatenate(
                [[0], near, np.linspace(1e-3, 1 - 1e-3, SCAN.size), 1 - near[::-1], [1]]
            )
        else:
            sides = [-SCAN[::-1]] if not self._is_finite[0] else []
            s = np.concatenate([*sides, [0], *([SCAN] if not self._is_finite[1] else [])])
        count, widths = max([a.size for a in own], default=1), np.diff(s)
        inner = np.random.default_rng(0).permutation(count)[: SCANNED_POINTS * MOST_SCANS]
        order, density = np.array([*dict.fromkeys([0, count - 1, *inner])]), np.zeros(widths.size)
        for some in np.array_split(order, -(-order.size // SCANNED_POINTS)):
            table = np.abs(self._placed([a[some] for a in own], (s[1:] + s[:-1])[:, None] / 2)[1])
            table = table / np.maximum(widths @ table, np.finfo(float).tiny)
            beyond = widths @ np.where(table > EXCESS * density[:, None], table, 0.0)
            density = np.maximum(density, table.max(axis=1))
            if beyond.max() < NEGLIGIBLE and density.any():
                break
        mass = density * widths
        # Each decade at the ends of the scan must hold next to nothing.
        decade = SCAN.size // 24
        at_zero, held = np.abs(s[1:]) < 10 * SCAN[0], mass
        if all(self._is_finite) and mass.any():
            # Beside a pole a denominator may round to 0, as 1 − cos z does up to √ε.
            first, last = np.flatnonzero(mass)[[0, -1]]
            rounded = np.count_nonzero(SCAN < 100 * EPSILON**0.5)
            held = mass[min(first, rounded) : max(last + 1, mass.size - rounded)]
        if max(held[:decade].sum(), held[-decade:].sum(), mass[at_zero].sum()) > NEGLIGIBLE:
            raise InputError(
                "the measure of an integral has infinite mass. For infinitely many small jumps, "
                "truncate them, and approximate them by a diffusion"
            )
        if not mass.any():
            return s[[0, -1]], np.array([0.0, 1.0])
        tails = np.minimum(np.cumsum(mass), np.cumsum(mass[::-1])[::-1])
        first, last = np.flatnonzero((tails > EPSILON / 100) | self._ends_move)[[0, -1]]
        # The fifth root keeps enough panels in the tails.
        share = np.append(0, np.cumsum((density**0.2 * widths)[first : last + 1]))
        s, share = s[first : last + 2], share / share[-1]
        return s, (1 - EVEN) * share + EVEN * s if self._ends_move else share

    def _own(self, arguments: Sequence[Any]) -> tuple[list[Floats], tuple[int, ...]]:
        own = np.broadcast_arrays(*(np.asarray(arguments[k], dtype=float) for k in self.used))
        return [a.ravel() for a in own], own[0].shape if own else ()

    def _rule(self, own: list[Floats], panels: int) -> tuple[Floats, Floats]:
        if self._measure is None or own:  # the density may move with the point
            self._measure = self._scanned(own)
        s, share = self._measure
        ends = np.interp(np.linspace(0, 1, panels + 1), share, s)
        if s[0] < 0 < s[-1]:  # where a two-sided density has its corner
            ends[1 + np.argmin(np.abs(ends[1:-1]))] = 0.0
        places, weights = np.polynomial.legendre.leggauss(GAUSS_POINTS)
        half = np.diff(ends)[:, None] / 2
        z, values = self._placed(own, (ends[:-1, None] + half * (1 + places)).reshape(-1, 1))
        return z, (half * weights).reshape(-1, 1) * values

    def rule(self, arguments: Sequence[Any], panels: int) -> tuple[Floats, Floats]:
        """Places and weights, along a new first axis. The weights sum to ``total`` exactly."""
        own, shape = self._own(arguments)
        z, weights = self._rule(own, panels)
        mass = weights.sum(axis=0)
        weights = weights * np.ravel(self.total(*arguments)) / np.where(mass == 0, 1.0, mass)
        return z.reshape(-1, *shape), weights.reshape(-1, *shape)

    def total(self, *arguments: Any) -> Floats:
        own, shape = self._own(arguments)
        if not (self._last and all(map(np.array_equal, own, self._last[0]))):
            count = max([a.size for a in own], default=1)
            parts = np.array_split(
                np.arange(count), 1 + count * FINE_PANELS * GAUSS_POINTS // CHUNK
            )
            sums = [self._rule([a[p] for a in own], FINE_PANELS)[1].sum(axis=0) for p in parts]
            self._last = own, np.concatenate(sums)
        return self._last[1].reshape(shape)
