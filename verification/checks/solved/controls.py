"""Our engine's controls lie in their stated sets, and no others from those sets gain on them.

The sets are read from the statement, and the rivals are drawn here. So the check does not depend on
the engine's search, which might skip part of a range or stop short of a peak.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats, Step
from scheme.equation.statement.extrema import Extremum
from scheme.equation.statement.unknown import U
from verification.equation.deciding import all_choices
from verification.equation.numeric import Function, numeric
from verification.equation.posed import Posed
from verification.estimator import ROUND_OFF
from verification.results import Check, Json
from verification.subject.engine import Engine
from verification.subject.forms import Improving
from verification.subject.mesh import Mesh, Snapshot, landmarks
from verification.subject.round_off import residual_noise, row_units
from verification.subject.subject import Subject

# Each control in turn is perturbed by these fractions of itself, or of its range. A control that is
# off by δ is beaten by those within about δ of it.
NEAR = np.outer([1, -1], [0.3, 0.03, 3e-3, 3e-4]).ravel()
ANYWHERE = 12  # draws for each control, and for all at once; the first two are the bounds
DECADES = 3  # sampled on either side of the control's size, if its range is unbounded
MOST_CONTROLS = 12  # perturbed one at a time; if there are more, a sample is


class Control(NamedTuple):
    symbol: Any
    name: str
    limits: Function  # its two ends, or its values
    is_continuous: bool
    turn: int


def _controls(posed: Posed) -> list[Control]:
    """The controls from the outermost inwards, since a range may depend on outer ones."""
    symbols = [*posed.reader.point, *(control.symbol for control in posed.reader.controls)]
    ranges = {each.args[1][0]: each.args[1][1:] for each in posed.expression.atoms(Extremum)}
    turns = {choice.control: choice.turn for choice in all_choices(posed.root)}
    return [
        Control(
            c.symbol,
            c.name,
            numeric(symbols, ends if ends[1:] else ends[0]),
            bool(ends[1:]),
            turns[c.symbol],
        )
        for c in posed.reader.controls
        if c.symbol in turns and (ends := ranges[c.symbol])
    ]


def applies(subject: Subject) -> bool:
    choices = all_choices(subject.engine.posed.root) if subject.engine else ()
    return any(not choice.tangent for choice in choices)


class _Contest:
    """The engine's policy against rival policies, at one solved step."""

    def __init__(
        self, engine: Engine, mesh: Mesh, solved: Snapshot, random: np.random.Generator
    ) -> None:
        self.posed, self.mesh, self.solved, self.random = engine.posed, mesh, solved, random
        self.controls, self.own = _controls(self.posed), solved.iterates.policies[-1].step
        symbols = [control.symbol for control in self.posed.reader.controls]
        # ∞ where not in use. The linearisation points that follow are not controls.
        self.chosen = dict(zip(symbols, self.own.controls, strict=False))
        later = self.own.controls[len(symbols) :]
        self.switches = dict(zip(self.posed.reader.switches, later, strict=False))
        data = solved.t, mesh.length(solved.taken), solved.v_next, solved.value
        self.following = engine.following(mesh.nodes, *data)

    def _limits(self, control: Control, values: dict[Any, Floats]) -> Floats:
        x = self.mesh.nodes.T
        limits = control.limits(self.solved.t, *x, *values.values())
        return np.array([np.broadcast_to(each, x.shape[1]) for each in limits], dtype=float)

    def strays(self) -> Iterator[Json]:
        for control in self.controls:
            a, limits = self.chosen[control.symbol], self._limits(control, self.chosen)
            with np.errstate(invalid="ignore"):
                off = (
                    np.maximum(limits[0] - a, a - limits[-1])
                    if control.is_continuous
                    else np.abs(limits - a).min(axis=0)
                )
                is_out = np.isfinite(a) & (off > ROUND_OFF * np.abs(a))
            if is_out.any():
                where = self.own.locate(int(is_out.argmax()))
                yield {"t": self.solved.t, **where, "term": control.name, "value": a[is_out][0]}

    def _moves(self, moved: list[Control], share: float | None, draw: int) -> dict[Any, Floats]:
        """A rival policy that changes the controls ``moved``, and keeps the others where in use."""
        values, moves, size = dict(self.chosen), dict(self.switches), self.own.size
        for control in self.controls:
            a, limits = values[control.symbol], self._limits(control, values)
            is_drawn = ~np.isfinite(a) | (
                control in moved and (share is None or not control.is_continuous)
            )
            if not control.is_continuous:
                drawn = (
                    self.random.integers(len(limits)) + draw + np.arange(size) * (draw > 1)
                ) % len(limits)
                index = np.where(
                    is_drawn, drawn, np.abs(limits - np.where(is_drawn, 0, a)).argmin(axis=0)
                )
                values[control.symbol], moves[control.symbol] = (
                    limits[index, np.arange(size)],
                    index,
                )
                continue
            low, high = limits
            own = np.where(np.isfinite(a) & (a != 0), np.abs(a), 1.0)
            far = own * 10 ** self.random.uniform(-DECADES, DECADES, size)
            start = np.where(np.isfinite(low), low, np.minimum(high, 0) - far)
            stop = np.where(np.isfinite(high), high, np.maximum(low, 0) + far)
            drawn = start + (stop - start) * (draw if draw < 2 else self.random.random(size))
            if control in moved and share is not None:
                a = a + share * (
                    np.where(np.isfinite(high - low), high - low, own) if draw % 2 else own
                )
            a = np.where(low <= high, np.clip(np.where(is_drawn, drawn, a), low, high), np.nan)
            values[control.symbol] = moves[control.symbol] = a
        return moves

    def rivals(self) -> Iterator[tuple[int, dict[Any, Floats]]]:
        """Pairs (turn, moves), each a deviation of the one player whose turn that is."""
        for turn in range(self.posed.turns):
            own = [control for control in self.controls if control.turn == turn]
            alone = [[own[k]] for k in self.random.permutation(len(own))[:MOST_CONTROLS]]
            for moved in [*alone, own] if own[1:] else alone:
                yield from ((turn, self._moves(moved, None, draw)) for draw in range(ANYWHERE))
                if len(moved) == 1 and moved[0].is_continuous:
                    yield from ((turn, self._moves(moved, x, k)) for x in NEAR for k in (0, 1))

    def gain(self, turn: int, moves: dict[Any, Floats]) -> Json | None:
        """The largest gain that exceeds round-off, in the units of v."""
        solved, form = self.solved, self.mesh.form
        assert isinstance(form, Improving)
        action = self.following(moves, turn + 1)
        # Where the rival is not allowed, the engine's own row stands in.
        [own], is_barred = self.own.actions, ~action.allowed
        rows = Step(
            [action, replace(own, c=form.sign * own.c, allowed=is_barred)],
            self.own.size,
            self.own.describe,
        )
        units, v = row_units(rows), solved.value
        residuals = form.sign * (-1) ** turn * rows.residuals(solved.v_next, v)
        # An error of v enters through the row's norm.
        doubt = (
            2 * residual_noise(rows, solved.v_next, v)
            + (solved.error + self.between_crossings) * rows.A_norms
        )
        gains = np.where(
            (residuals > doubt + form.search_error(v) * units) & (rows.action_of == 0),
            residuals / units,
            0,
        )
        if not gains.any():
            return None
        row = int(gains.argmax())
        better, where = rows.locate(row), self.own.locate(rows.node_of[row])
        return {"t": solved.t, **where, "gain": gains[row], "better": better["control"]}

    @cached_property
    def between_crossings(self) -> float:
        """The gain that interpolation alone can give an impulse along two axes, per unit of row
        norm.

        Such an impulse is tried only where it crosses a grid line. At the fraction θ of a cell
        between two crossings, bilinear interpolation exceeds its chord by θ (1 − θ) times the mixed
        difference. The row's norm is at least 2 θ, so half the mixed difference is a bound.
        """
        axes, continuous = self.posed.axes, [c.symbol for c in self.controls if c.is_continuous]
        shape = [np.unique(x).size for x in self.mesh.nodes.T]
        v, total = self.solved.value.reshape(shape), 0.0
        for slot in self.posed.expression.atoms(U):
            for a in continuous:
                moved = [k for k, x in enumerate(slot.point[1:]) if x.has(a) and not axes[k].states]
                mixed = (np.diff(np.diff(v, axis=i), axis=j) for i in moved for j in moved if i < j)
                total = max(total, sum(float(np.abs(each).max()) for each in mixed) / 2)
        return total


def controls_are_the_best(subject: Subject) -> Check:
    """Test the controls at three steps of the inspected grid, and at the last of each finer one."""
    random, tried, unseen = subject.random(), 0, 0.0

    def on(level: int, mesh: Mesh) -> Check | None:
        nonlocal tried, unseen
        assert subject.engine
        mesh.run.complete()
        for solved in mesh.run.at({mesh.steps} if level else landmarks(mesh.steps)):
            contest = _Contest(subject.engine, mesh, solved, random)
            for witness in contest.strays():
                control = f"{witness['term']} = {witness['value']:g}"
                return Check(
                    "fail", f"the control {control} is not in its stated set", None, witness
                )
            for turn, moves in contest.rivals():
                tried += 1
                if improvement := contest.gain(turn, moves):
                    summary = (
                        "another control from the stated set improves the solution by "
                        f"{improvement['gain']:.3g}"
                    )
                    return Check("fail", summary, -improvement["gain"], improvement)
            unseen = 2 * contest.between_crossings
        return None

    if failed := on(0, subject.mesh) or subject.on_finer_grids(subject.levels, on):
        return failed
    summary = (
        f"on {subject.levels} grids every control lies in its stated set, and none of {tried} "
        "other policies does better"
    )
    if unseen:
        summary += (
            f"; on the finest grid, an improvement under {unseen:.2g}, which interpolation alone "
            "can give, is not counted"
        )
    return Check("pass", summary)
