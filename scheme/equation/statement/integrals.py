"""Integrals, rewritten exactly so that one quadrature rule serves at every point.

The panels of a rule follow the density, and are the same at all points. So the variable is changed
until the mass no longer moves with the point, and the range is split at the density's breakpoints.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from scheme.actions import EPSILON
from scheme.equation.statement.breakpoints import breakpoints, switches
from scheme.equation.statement.domain import Axis
from scheme.equation.statement.extrema import Extremum
from scheme.equation.statement.unknown import U

# Each piece has a rule and a matrix of its own, so a density with more is left whole.
MOST_PIECES = 64
# A range without an end is searched up to each of these distances, as its units are unknown.
REACHES = 1e3 ** np.arange(-2, 5)
DISTANCES = np.geomspace(1e-12, 1e12, 20_000)  # offsets at which a density is sampled for its tails
SPIKE = 0.01  # a narrow peak's width, relative to its offset in a scan with steps of 0.3 %
SWITCHING = (sp.Max, sp.Min, sp.Abs, sp.sign, sp.Heaviside, sp.core.relational.Relational)


def rewritten(expression: Any, axes: Sequence[Axis]) -> Any:
    signed = {a.symbol: sp.Dummy(positive=True) for a in axes if a.low >= 0}

    def within(part: Any) -> Any:
        if not part.has(sp.Integral):
            return part
        if not isinstance(part, sp.Integral):
            kept = {"evaluate": False} if isinstance(part, sp.Piecewise | sp.Max | sp.Min) else {}
            arguments = tuple(map(within, part.args))
            return part if arguments == part.args else part.func(*arguments, **kept)
        if part.limits[1:] or part.function.has(sp.Integral, Extremum):
            return part
        [(z, low, high)], changes = part.limits, dict[Any, Any]()
        by_slot = sp.sift(_terms(part.function), lambda term: term[0])
        for slot, terms in sorted(by_slot.items(), key=lambda pair: not pair[0].has(z)):
            coefficient = sp.Add(*(coefficient for _, coefficient in terms))
            coefficient = sp.factor_terms(coefficient) if terms[1:] else coefficient
            factor, density = coefficient.as_independent(z, as_Add=False)
            plain, where = factor.as_independent(sp.Piecewise, as_Add=False)
            if (where, _negated(density)) in changes:  # u(y) and −u(x) have one density
                plain, density = -plain, _negated(density)
            changes[where, density] = changes.get((where, density), 0) + plain * slot
        given = [_Integral(change, key[1], z, low, high) for key, change in changes.items()]
        rewritten = [each.in_parts(signed) for each in given]
        if rewritten == [each.stated for each in given]:
            return part
        return sp.Add(*(where * each for (where, _), each in zip(changes, rewritten, strict=True)))

    return within(expression)


def _negated(density: Any) -> Any:
    if isinstance(density, sp.Piecewise):
        return sp.Piecewise(*((-value, holds) for value, holds in density.args))
    return -density


def _has_plain_cases(part: Any) -> bool:
    """Whether this is a ``Piecewise`` with a default, whose conditions are free of the unknown."""
    if not isinstance(part, sp.Piecewise):
        return False
    return bool(part.args[-1].cond == sp.true) and not any(case.cond.has(U) for case in part.args)


def _terms(part: Any) -> Iterator[tuple[Any, Any]]:
    """Each term of an integrand, as the unknown or 1, and its coefficient."""
    holding = [inner for inner in part.args if inner.has(U)]
    if part.is_Add and holding:
        yield from (term for inner in part.args for term in _terms(inner))
    elif part.is_Mul and len(holding) == 1:
        factor = sp.Mul(*(inner for inner in part.args if inner is not holding[0]))
        yield from ((slot, factor * coefficient) for slot, coefficient in _terms(holding[0]))
    elif holding and _has_plain_cases(part):
        cases = [list(_terms(case.expr)) for case in part.args]
        for slot in dict.fromkeys(slot for terms in cases for slot, _ in terms):
            values = [sp.Add(*(c for each, c in terms if each == slot)) for terms in cases]
            yield slot, sp.Piecewise(*zip(values, (case.cond for case in part.args), strict=True))
    elif part != 0:
        yield (part, sp.S.One) if part.has(U) else (sp.S.One, part)


class _Shape(NamedTuple):
    """``part`` is slope · g + offset, where g is the variable or its logarithm."""

    part: Any
    g: Any
    slope: Any
    offset: Any
    scale: Any  # of ``part``, from a factor beside it as in (y − x)² / σ(x)²
    is_a_switch: bool

    @property
    def moves(self) -> bool:
        return bool(sp.Tuple(self.slope, self.offset, self.scale).free_symbols)


def _affine(part: Any, z: Any) -> tuple[Any, Any, Any] | None:
    """(g, slope, offset) if part = slope · g + offset with g = z or log z; otherwise None."""
    logs = {
        call: sp.log(z) * power + sp.log(factor)
        for call in part.atoms(sp.log)
        for factor, rest in [call.args[0].as_independent(z, as_Add=False)]
        for power in (1, -1)
        if rest == z**power
    }
    for g, expression in ((z, part), (sp.log(z), part.xreplace(logs))):
        linear = expression.xreplace({g: (w := sp.Dummy(real=True))})
        is_polynomial = linear.has(w) and not linear.has(z) and linear.is_polynomial(w)
        if is_polynomial and not (slope := linear.diff(w)).has(w) and slope != 0:
            return g, slope, linear.xreplace({w: sp.S.Zero})
    return None


def _shapes(part: Any, z: Any, inside: Any = None, scale: Any = sp.S.One) -> Iterator[_Shape]:
    """The affine arguments of a density's functions. Polynomial factors do not locate its mass."""
    if not part.has(z):
        return
    if isinstance(part, sp.core.relational.Relational):
        part, inside = part.lhs - part.rhs, inside or "switch"
    if inside and isinstance(part, sp.Expr) and (affine := _affine(part, z)):
        yield _Shape(part, *affine, scale, inside == "switch")
        return
    if part.is_Mul and inside == "function":
        factor, rest = part.as_independent(z, as_Add=False)
        base, power = rest.as_base_exp()
        if factor.free_symbols and power.is_number and not rest.is_Mul:
            moving = factor.as_independent(*factor.free_symbols, as_Add=False)[1]
            yield from _shapes(base, z, inside, abs(moving) ** (1 / power))
            return
    is_plain = isinstance(part, sp.Piecewise) or not (part.is_Function or part.is_Pow)
    if isinstance(part, SWITCHING):
        inside = inside or "switch"
    elif not (is_plain or (part.is_Pow and part.exp.is_Integer and part.exp > 0)):
        inside = "function" if isinstance(part, sp.Expr) else inside
    for inner in part.args:
        yield from _shapes(inner, z, inside, scale if isinstance(part, sp.Abs) else sp.S.One)


def _poles(density: Any, z: Any) -> Iterator[Any]:
    """Functions that may vanish at the density's poles, with their derivatives for double roots."""
    for power in density.atoms(sp.Pow):
        if power.base.free_symbols == {z} and not (power.exp.is_positive or power.base.is_positive):
            yield power.base
            if not (slope := power.base.diff(z)).has(sp.Derivative, sp.DiracDelta):
                yield slope


def _bound(limit: Any, extreme: Any) -> float:
    """The least or the most that a clipped limit can be."""
    if isinstance(limit, sp.Max | sp.Min):
        return float((max if limit.func == sp.Max else min)(_bound(a, extreme) for a in limit.args))
    return float(limit if limit.is_number else extreme(-np.inf, np.inf))


class _Integral(NamedTuple):
    """∫ change · density dz, where only the change holds the unknown."""

    change: Any
    density: Any
    z: Any
    low: Any
    high: Any

    @property
    def stated(self) -> Any:
        """The sympy integral, bypassing its constructor, which folds cases in exponential time."""
        limits = sp.Tuple(self.z, self.low, self.high)
        integral = sp.Expr.__new__(sp.Integral, self.change * self.density, limits)
        integral.is_commutative = True
        return integral

    @property
    def motion(self) -> tuple[int, int]:
        """The numbers of function arguments, and of switches, that depend on the point."""
        moving = {shape for shape in _shapes(self.density, self.z) if shape.moves}
        return sum(not s.is_a_switch for s in moving), sum(s.is_a_switch for s in moving)

    def in_parts(self, signed: dict[Any, Any]) -> Any:
        z, density = self.z, self.density
        if density == 0:
            return sp.S.Zero
        # A density that differs between places or times has an integral for each case.
        piecewise = sorted(density.atoms(sp.Piecewise), key=sp.default_sort_key)
        varying = [p for p in piecewise if not any(case.cond.has(z) for case in p.args)]
        if varying[1:] and (components := self._components()):
            return sp.Add(*(each.in_parts(signed) for each in components))
        if varying and 2 ** len(varying) <= MOST_PIECES:
            cases = [
                (
                    self._replace(density=density.xreplace({varying[0]: value})).in_parts(signed),
                    holds,
                )
                for value, holds in varying[0].args
            ]
            return sp.Piecewise(*cases)
        shapes = dict.fromkeys(shape for shape in _shapes(density, z) if shape.moves)
        changed = filter(None, (self._standardised(shape, signed) for shape in shapes))
        best = min([self, *changed], key=lambda one: one.motion)
        if any(best.motion) and (components := self._components()):
            return sp.Add(*(each.in_parts(signed) for each in components))
        return sp.Add(*(piece.stated for piece in best._pieces()))

    def _components(self) -> list["_Integral"]:
        """A mixture's component integrals; [] if signs differ, as a rate would be negative."""
        for factor in sp.Mul.make_args(self.density):
            terms = sp.Add.make_args(factor)
            is_mixture = sum(any(_shapes(term, self.z)) for term in terms) > 1
            if is_mixture and len({term.could_extract_minus_sign() for term in terms}) == 1:
                return [self._replace(density=self.density / factor * term) for term in terms]
        return []

    def _standardised(self, shape: _Shape, signed: dict[Any, Any]) -> "_Integral | None":
        """The integral after substituting g = centre + width · w. The symbol z then denotes w."""
        z, unsigned = self.z, {dummy: symbol for symbol, dummy in signed.items()}

        def plain(expression: Any) -> Any:
            return expression.xreplace(signed).xreplace(unsigned)

        width = plain(1 / abs(shape.slope * shape.scale))
        width = (
            width.as_independent(*width.free_symbols, as_Add=False)[1] if width.free_symbols else 1
        )
        centre = sp.expand_mul(-shape.offset / shape.slope)
        is_log, g = shape.g != z, centre + width * z
        if is_log and self.low.is_negative:
            return None
        old = sp.exp(g) if is_log else g
        # Sympy would not cancel the point in log(x eʷ) − log x, so each argument is replaced whole.
        new = {
            each.part: plain(each.slope * width) * z
            + sp.expand_mul(each.slope * centre + each.offset)
            for each in _shapes(self.density, z)
            if each.g == shape.g
        }
        density = self.density.xreplace(new | {z: old}) * width * (old if is_log else 1)

        def limit(end: Any) -> Any:
            if end.is_infinite or (is_log and end.is_zero):
                return end if end.is_infinite else -sp.oo
            return ((sp.log(end) if is_log else end) - centre) / width

        change = self.change.xreplace({z: old})
        return _Integral(change, plain(density), z, limit(self.low), limit(self.high))

    def _pieces(self) -> list["_Integral"]:
        """The integral, split at the breakpoints and poles of its density."""
        ends = self.low, self.high
        if all(end.is_number for end in ends) and self.low > self.high:
            return self._replace(density=-self.density, low=self.high, high=self.low)._pieces()
        low, high = (
            float(e) if e.is_number else s * np.inf for e, s in zip(ends, (-1, 1), strict=True)
        )
        cuts = self._cuts(low, high)
        pieces = []
        for first, last in pairwise([low, *cuts, high]):
            if (piece := self._resolved(first, last) if cuts else self).density != 0:
                pieces.append(piece._within(first, last) if cuts else piece)
        return [part._trimmed() for piece in pieces for part in piece._at_moving_switches()]

    def _cuts(self, low: float, high: float) -> list[float]:
        z = self.z
        anchor = next((end for end in (low, high) if np.isfinite(end)), 0.0)
        zeros = [*_poles(self.density, z), *self._spikes(anchor)]
        singular = (sp.Abs(each, evaluate=False) for each in zeros)
        data = sp.Tuple(self.density, *singular)
        if not any(switch.free_symbols == {z} for switch in switches(data)):
            return []
        cuts, searched = list[float](), 0.0
        for reach in [np.inf] if np.isfinite(high - low) else REACHES.tolist():
            points = breakpoints(data, z, max(low, anchor - reach), min(high, anchor + reach))
            # Successive ranges overlap, since a breakpoint at an end is not reported.
            cuts += [x for x in points if abs(x - anchor) >= searched]
            searched = reach / np.pi
            cuts = [x for x in cuts if abs(x - anchor) < searched or reach >= REACHES[-1]]
            if len(cuts) >= MOST_PIECES:
                return []
        return sorted(cuts)

    def _spikes(self, anchor: float) -> Iterator[Any]:
        """Functions that vanish at peaks so narrow that a scan from the anchor could miss them."""
        for shape in _shapes(self.density, self.z) if self._shape is not None else ():
            if not (shape.moves or shape.is_a_switch):
                centre = -shape.offset / shape.slope
                centre = centre if shape.g == self.z else sp.exp(centre)
                places = (centre + k * SPIKE * (centre - anchor) for k in (0, -1, 1))
                top, *beside = (abs(self._shape.xreplace({self.z: x})).evalf() for x in places)
                if all(each.is_Float or each == 0 for each in (top, *beside)) and top > 2 * max(
                    beside
                ):
                    yield self.z - centre

    def _resolved(self, first: float, last: float) -> "_Integral":
        """The integral with its conditions on z alone evaluated between adjacent breakpoints."""
        inner = first + abs(first) + 1 if last == np.inf else last - abs(last) - 1
        at = {self.z: sp.Float((first + last) / 2 if np.isfinite(last - first) else inner, 17)}
        steps = self.density.atoms(sp.Heaviside, sp.sign, sp.core.relational.Relational)
        decided = {step: step.xreplace(at) for step in steps if step.free_symbols == {self.z}}
        return self._replace(density=self.density.xreplace(decided))

    def _within(self, first: Any, last: Any) -> "_Integral":
        """The integral with its limits clipped to [first, last]."""
        first, last = (
            sp.Float(end, 17) if isinstance(end, float) else end for end in (first, last)
        )

        def clipped(end: Any) -> Any:
            if end.is_infinite:
                return last if end > 0 else first
            for extreme, bound in ((sp.Max, first), (sp.Min, last)):
                if not bound.is_infinite:
                    end = extreme(end, bound, evaluate=end.is_number and bound.is_number)
            return end

        return self._replace(low=clipped(self.low), high=clipped(self.high))

    def _at_moving_switches(self) -> list["_Integral"]:
        """Split where a condition in the variable and the point changes, if that leaves the shape
        of each piece the same at all points."""
        z, steps = self.z, self.density.atoms(sp.Heaviside, sp.sign, sp.core.relational.Relational)
        for step in sorted(steps, key=sp.default_sort_key):
            [switch, *_] = switches(step)
            affine = _affine(switch, z) if switch.free_symbols > {z} else None
            if affine and affine[0] == z and affine[1].is_number and 2 ** len(steps) <= MOST_PIECES:
                root, pieces = -affine[2] / affine[1], []
                for side, ends in ((-1, (-sp.oo, root)), (1, (root, sp.oo))):
                    sign = side * sp.sign(affine[1])
                    decided = step.func(sign, *([0] if step.is_Relational else step.args[1:]))
                    piece = self._replace(density=self.density.xreplace({step: decided}))
                    if piece.density != 0:
                        pieces += piece._within(*ends)._at_moving_switches()
                return pieces if all(piece._shape is not None for piece in pieces) else [self]
        return [self]

    @property
    def _shape(self) -> Any:
        """The factors of the density that contain z, or None if they contain other symbols too."""
        shape = self.density.as_independent(self.z, as_Add=False)[1]
        return shape if shape.free_symbols <= {self.z} else None

    def _trimmed(self) -> "_Integral":
        """The integral with moving limits clipped to where the density's mass exceeds round-off."""
        if (self.low.is_number and self.high.is_number) or self._shape is None:
            return self
        w = np.concatenate([-DISTANCES[::-1], DISTANCES])
        # The density's formula may have most of its mass beyond the limits, as e⁻ᶻ does.
        is_inside = (w >= _bound(self.low, min)) & (w <= _bound(self.high, max))
        with np.errstate(all="ignore"):
            values = np.abs(sp.lambdify(self.z, self._shape, ["scipy", "numpy"])(w))
            mass = np.where(is_inside & ~np.isnan(values), values * np.gradient(w), 0.0)
            beyond = np.minimum(mass.cumsum(), mass[::-1].cumsum()[::-1])
        [kept] = np.nonzero(beyond > EPSILON / 100 * mass.sum())
        if not kept.size or not 0 < mass.sum() < np.inf:
            return self
        w = np.concatenate([[-np.inf], w, [np.inf]])
        return self._within(float(w[kept[0]]), float(w[kept[-1] + 2]))
