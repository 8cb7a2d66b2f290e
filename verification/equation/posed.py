"""A whole problem, read and found to be in the class: what every later step starts from."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp

from scheme.actions import Floats
from scheme.equation.statement import events, nonlinear, tree
from scheme.equation.statement.breakpoints import with_instants_widened
from scheme.equation.statement.domain import End, axes_of, by_coordinate, by_name
from scheme.equation.statement.extrema import Extremum
from scheme.equation.statement.gathering import gathered
from scheme.equation.statement.integrals import rewritten
from scheme.equation.statement.reading import Reader
from scheme.equation.statement.unknown import U
from scheme.errors import InputError, place
from verification.equation import narrow, survey, tangents
from verification.equation.assumptions import require_assumptions
from verification.equation.cutting import Cut, Cuts, Side, at_the_cuts, cut, singular_in
from verification.equation.deciding import Node, all_choices
from verification.equation.ends import barren
from verification.equation.negative import Search, ranges_of
from verification.equation.numeric import numeric
from verification.equation.orientation import Setting, oriented

# Fractions of the horizon at which coefficients are sampled. They may be singular at t = T.
TIMES = np.array([0.0, 0.37, 0.999])


def parameter_values(parameters: Any) -> dict[str, float]:
    if not isinstance(parameters, Mapping | None):
        raise InputError(f"parameters must be a dict of symbols and numbers, not {parameters!r}")
    values = {}
    for name, value in (parameters or {}).items():
        is_number = isinstance(value, Real) or (
            isinstance(value, sp.Expr) and value.is_number and value.is_real
        )
        if not is_number or not np.isfinite(float(value)):
            raise InputError(f"the parameter {name} must be a finite number, not {value!r}")
        values[str(name)] = float(value)
    return values


@contextmanager
def _within_the_stack() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InputError(
            "the statement is nested too deeply for Python's recursion limit of "
            f"{sys.getrecursionlimit():,} calls. Write it with fewer levels of brackets"
        ) from None


class Posed:
    """A parsed problem. ``expression`` is in internal symbols, and signed so that it increases in
    the values at other points.

    The long-run gain is held as −u_t: the problem is the limit of its own evolution.
    """

    @_within_the_stack()
    def __init__(
        self,
        expression: Any,
        domain: Any,
        horizon: Any,
        terminal: Any,
        boundary: Any,
        at: Any,
        gain: Any,
        parameters: Any,
        sense: str | None = None,
        guess: Any = None,
        cuts: Cuts | None = None,
        dates: Any = None,
        is_a_date: bool = False,
    ) -> None:
        if not isinstance(expression, sp.Expr | sp.Eq):
            raise InputError(
                f"the expression must be a sympy expression or an sp.Eq, not {expression!r}"
            )
        if not (
            isinstance(domain, Mapping) and domain and all(isinstance(x, sp.Symbol) for x in domain)
        ):
            raise InputError("domain must be a dict of symbols, such as {x: (0, 1), q: range(3)}")
        _require_a_kind(expression, horizon, terminal, gain)
        values = parameter_values(parameters)
        if twice := [x for x in (*domain, gain) if x is not None and x.name in values]:
            raise InputError(f"{twice[0]} is a coordinate or the gain, so it cannot be a parameter")
        self.reader = reader = Reader(expression, list(domain), horizon is not None, values)
        self.gain, self.is_long_run, self.is_a_date = gain, gain is not None, is_a_date
        rate = U(1, *[0] * len(domain), *reader.point)
        self.expression = reader.read(expression, "the expression", {gain: -rate} if gain else {})
        self.horizon = 0.0 if horizon is None else reader.number(horizon, "horizon")
        if horizon is not None and not self.horizon > 0:
            raise InputError("horizon must be positive, or None for a stationary problem")
        self.axes = axes_of(reader, domain, boundary)
        self.at = self._point(by_coordinate(at, list(domain), "at"))
        self.terminal = reader.read(0 if terminal is None else terminal, "terminal")
        if self.terminal.has(U, Extremum):
            raise InputError(
                "terminal must be an expression in the coordinates, without the unknown or a Sup"
            )
        start = self._start(guess)
        self._cut(cuts or {}, start)
        nonlinear.require_the_class(self.expression, reader)
        search = Search(ranges_of(reader, self.axes, self.horizon))
        require_assumptions(search, reader, self.axes, sp.Tuple(self.expression, self.terminal))
        self.expression = with_instants_widened(self.expression, reader.t, self.horizon)
        self.expression = rewritten(self.expression, self.axes)
        self.terminal = rewritten(self.terminal, self.axes)
        self._terminal = numeric(reader.point, [self.terminal])
        self.times = TIMES * self.horizon if self.horizon else np.zeros(1)
        self.stated, self.start, switch = self.expression, start, None
        if is_a_date:
            self.expression = events.averaged_at_jumps(self.expression, self.axes)
        elif any(end.row is not None for axis in self.axes for end in axis.ends):
            switch = self._with_the_ends(search, start, sense)
        self._orient(search, start, sense, switch)
        if not (self.evolves or self.nonlinear_terms or switch) and self.turns == 1:
            self._fix_the_barren_ends(search, start, sense)
        self.stated = self.stated if is_a_date else self.expression
        self._require_its_terms(rate)

        @cache
        def of_a_date(equation: Any) -> Posed:
            stated = domain, horizon, 0, boundary, at, None, parameters, None
            first = terminal if guess is None else guess
            return Posed(equation, *stated, first, cuts=self.all_cuts, is_a_date=True)

        self.dates: list[tuple[float, Posed]] = []
        for t, equation in events.equations_of(dates, reader, self.horizon):
            try:
                self.dates.append((t, of_a_date(equation)))
            except InputError as error:
                raise InputError(f"on the date {t:g}: {error}") from None
        if is_a_date:
            self._require_to_rise()

    def _with_the_ends(self, search: Search, start: Any, sense: str | None) -> events.Switch:
        """Add the nonlocal boundary conditions as a choice, once the equation's sign is known."""
        axes, given = self.axes, End("value", sp.S.Zero, sp.S.Zero)
        self.axes = [
            replace(a, ends=(*(e if e.row is None else given for e in a.ends),))  # type: ignore[arg-type]
            for a in axes
        ]
        self._orient(search, start, sense)
        rows = sp.Tuple(*(e.row for a in axes for e in a.ends if e.row is not None))
        senses = [c.sense for c in all_choices(self.root)] + [e.sense for e in rows.atoms(Extremum)]
        switch = events.Switch.of(self.expression, self.reader, axes, (*senses, 1)[0])
        self.axes, self.expression = axes, switch.expression
        return switch

    def _fix_the_barren_ends(self, search: Search, start: Any, sense: str | None) -> None:
        """Impose u = 0 on the boundaries that ``barren`` finds."""
        sides = list(barren(self.expression, self.axes, self.root, self.points, self.sense))
        for k, side in sides:
            end = replace(self.axes[k].ends[side], kind="value", given=sp.S.Zero)
            self.axes[k] = self.axes[k].with_end(side, end)
        if sides:
            self._orient(search, start, sense)

    def _require_to_rise(self) -> None:
        """A date's expression must be nondecreasing in u, so that its explicit step is monotone."""

        def outflow(one: survey.Seen) -> Any:
            return sum(one.jump_rates.values()) - one.coefficients.own - one.coefficients.rate

        if (survey.in_all(self.root, self.points, self.seen, outflow) > 0).any():
            raise InputError(
                f"the expression decreases as {self.reader.unknown} increases, so it is not "
                "monotone"
            )

    def _orient(
        self, search: Search, start: Any, sense: str | None, switch: events.Switch | None = None
    ) -> None:
        """Parses the expression, and gives it its sign."""
        reader = self.reader
        self.points = survey.where_it_holds(self.axes, survey.sample(self.axes))

        def sign_of(factor: Any, scope: list[Any]) -> int:
            sampled = survey.sign_of(reader, self.points, self.times, factor, scope)
            return narrow.sign_of(search, sampled, factor, scope)

        tangents.require_continuity(self.expression, reader, self.points, self.times)
        options = switch.options if switch else sp.Tuple(self.expression)
        keyed, self.nonlinear_terms = nonlinear.with_terms_as_keys(
            options, reader, self.axes, start, self.is_a_date
        )
        parsed = [tree.Parser(reader, sign_of).parse(each, []) for each in keyed]
        whole = gathered(switch.tree(parsed) if switch else parsed[0], reader, self.axes)
        terms = sum(1 for _ in whole.all_terms())
        self.points = survey.where_it_holds(self.axes, survey.sample(self.axes, terms))
        setting = Setting(
            reader, self.axes, self.points, self.times, self.is_long_run, search, self.terminal,
            self.nonlinear_terms,
        )  # fmt: skip
        try:
            meant, self.ambiguity = oriented(whole, setting, sense)
        except survey.Exit as exit:
            exit.at = self.at
            raise
        self.tree, self.root, self.seen = meant.tree, meant.root, meant.seen
        self.expression *= meant.sign
        choices = list(all_choices(self.root))
        self.sense = choices[0].sense if choices else 1
        self.turns = 1 + max((choice.turn for choice in choices), default=0)

    def _start(self, guess: Any) -> Any:
        """The first linearisation point. Without a horizon, the guess also becomes ``terminal``."""
        if guess is None:
            return self.terminal.xreplace({self.reader.t: self.horizon})
        start = self.reader.read(guess, "guess")
        if start.has(U, Extremum):
            raise InputError(
                "guess must be an expression in the coordinates, without the unknown or a Sup"
            )
        if not self.horizon:
            self.terminal = start
        return start

    def _cut(self, given: Cuts, start: Any) -> None:
        """Truncate at infinite bounds, and beside boundaries where the terminal value or the guess
        is infinite, or has an infinite second derivative that a nonlinear term reads."""
        self._where = self.reader, self.axes, self.at, self.horizon
        keys = {key for term in nonlinear.nonlinear_terms(self.expression) for key in term.atoms(U)}
        second = (
            nonlinear.read_from(start, key, *self._where[:2]) for key in keys if 2 in key.orders
        )
        curvature = sp.Add(*map(abs, second))
        singular = singular_in(self.terminal, *self._where) | singular_in(curvature, *self._where)
        self.cuts = {**singular, **given}
        self.axes = cut(self.axes, self.at, sp.Tuple(self.expression, self.terminal), self.cuts)
        self.expression = at_the_cuts(self.cuts, self.axes, self.reader, self.expression)

    @property
    def all_cuts(self) -> dict[Side, Cut]:
        return {
            (k, side): self.cuts.get((k, side), Cut(axis.limit(side)))
            for k, axis in enumerate(self.axes)
            for side, end in enumerate(axis.ends)
            if end.beyond is not None
        }

    @property
    def steep_ends(self) -> Cuts:
        """The boundaries at which the terminal value or the guess has an infinite slope."""
        slopes = (self.terminal.diff(x).replace(sp.DiracDelta, lambda *_: 0) for x in self.reader.x)
        known = (slope for slope in slopes if not slope.has(sp.Derivative))
        return singular_in(sp.Add(*(abs(slope) for slope in known)), *self._where)

    def _point(self, given: dict[int, Any]) -> tuple[float, ...]:
        """The point ``at``. By default the middle or, if unbounded, 0 if inside, else bound ± 1."""
        point = []
        for k, axis in enumerate(self.axes):
            states = axis.states
            middle = states[len(states) // 2] if states else (axis.low + axis.high) / 2
            if np.isinf(axis.width):
                inwards = axis.low + 1 if np.isfinite(axis.low) else axis.high - 1
                middle = 0.0 if axis.low < 0 < axis.high else inwards
            x = self.reader.number(given[k], f"at[{axis.name}]") if k in given else float(middle)
            is_state = not states or (x.is_integer() and int(x) in states)
            if not (axis.low <= x <= axis.high and is_state):
                raise InputError(f"at has {axis.name} = {x:g}, which is outside its domain")
            point.append(x)
        return tuple(point)

    def _require_its_terms(self, rate: Any) -> None:
        u, has_rate = self.reader.unknown, any(key == rate for key, _ in self.tree.all_terms())
        if self.horizon and not has_rate:
            raise InputError(
                f"the expression has no {u}_{self.reader.time}, so it takes no horizon"
            )
        if self.is_long_run and any(end.weight != 0 for _, _, end in self.conditions):
            raise survey.has_a_level(self.reader)

    @property
    def conditions(self) -> list[tuple[int, int, End]]:
        """(axis, side, condition) for each boundary condition that replaces the equation, with the
        Dirichlet conditions first."""
        ends = [
            (k, side, end) for k, axis in enumerate(self.axes) for side, end in enumerate(axis.ends)
        ]
        return [each for kind in ("value", "slope") for each in ends if each[2].kind == kind]

    @cached_property
    def is_timed(self) -> bool:
        """Whether its coefficients, or its conditions at the ends, depend on time."""
        data = [part for _, _, end in self.conditions for part in (end.given, end.weight)]
        unknowns = {slot: sp.Dummy() * sum(slot.point[1:]) for slot in self.expression.atoms(U)}
        return bool(sp.Tuple(self.expression.xreplace(unknowns), *data).has(self.reader.t))

    @cached_property
    def growth(self) -> float:
        """Minus the most negative discount rate, or 0 if none is negative."""
        rates = np.concatenate([one.spread(one.coefficients.rate) for one in self.seen], axis=None)
        slowest = np.min(rates[rates > 0], initial=np.inf)
        own = survey.in_all(self.root, self.points, self.seen, lambda one: one.coefficients.own)
        return max(float(own.max() / slowest), 0.0)

    @cached_property
    def has_a_negative_discount(self) -> bool:
        """Whether the affine terms have a negative discount at some point, under some control."""
        search = Search(ranges_of(self.reader, self.axes, self.horizon))
        return narrow.has_a_negative_discount(search, self.tree, self.reader)

    @property
    def effort(self) -> float:
        """The cost of optimising the controls at one node, relative to a linear solve there."""
        return _effort(self.root)

    @property
    def has_free_boundary(self) -> bool:
        """Whether different equations hold in different regions, as with a stop or an impulse."""
        if self.evolves:
            return not all(one.node.evolves for one in self.seen)
        return any(not choice.is_continuous for choice in all_choices(self.root))

    @cached_property
    def unbounded_controls(self) -> list[Any]:
        return [
            extremum.args[1][0]
            for extremum in sorted(self.expression.atoms(Extremum), key=sp.default_sort_key)
            if extremum.args[1].has(sp.oo, -sp.oo)
        ]

    @property
    def all_nonlinear_terms(self) -> list[str]:
        """The nonlinear terms of the equation and of its dates."""
        return [*self.nonlinear_terms, *(term for _, d in self.dates for term in d.nonlinear_terms)]

    @property
    def evolves(self) -> bool:
        return bool(self.horizon) or self.is_long_run

    def terminal_at(self, x: Floats) -> Floats:
        """The terminal value. Beyond a stated (not truncated) boundary, it is the value at that
        boundary."""
        inside = [axis.as_stated.landed(line)[0] for axis, line in zip(self.axes, x.T, strict=True)]
        values = np.broadcast_to(self._terminal(self.horizon, *inside)[0], len(x)).astype(float)
        if not np.isfinite(values).all():
            where = by_name(self.axes, x[np.argmin(np.isfinite(values))])
            name = "terminal" if self.horizon else "guess"
            raise InputError(f"{name} is not finite at {place(where)}; move that boundary inwards")
        return values


def _effort(node: Node) -> float:
    """A search takes some dozens of values, and eight values cost about one solve."""
    searches = ((c.cells + 20) / 8 if c.is_searched else 1 for c in node.choices)
    below = (sum(map(_effort, choice.options)) for choice in node.choices)
    return max(
        1.0,
        sum(
            each * inner * (8 if each > 1 and inner > 2 else 1)
            for each, inner in zip(searches, below, strict=True)
        ),
    )


def _require_a_kind(expression: Any, horizon: Any, terminal: Any, gain: Any) -> None:
    if horizon is not None and terminal is None:
        raise InputError("a problem with a horizon needs terminal, the value at that time")
    if horizon is None and terminal is not None:
        raise InputError("terminal needs a horizon; a stationary problem has neither")
    if gain is not None and horizon is not None:
        raise InputError("gain is for the long run, so it takes no horizon")
    if gain is not None and not (isinstance(gain, sp.Symbol) and gain in expression.free_symbols):
        raise InputError(f"gain must be a symbol in the expression, and {gain!r} is not")
