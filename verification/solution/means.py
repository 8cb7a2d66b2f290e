"""The expectation of an expression under the optimal policy, and the errors that extrapolation
cannot detect."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from scheme.actions import EPSILON, Floats
from scheme.equation.dates import linearised
from scheme.equation.linear import CLOCK, GAIN
from scheme.equation.runs import Kept
from scheme.equation.statement.breakpoints import SAME, jumps_in
from scheme.errors import InputError, place
from verification.solution.defect import residual_of
from verification.solution.expressions import Expression
from verification.solution.interpolant import Interpolant
from verification.solution.law import Law, Policy, as_solved, laws, markov_chain
from verification.solution.regions import Regions
from verification.solution.run import Run

# An expression that jumps is averaged over each cell, on a lattice with these strides.
LATTICE, STRIDES = 31, (1, 12, 7)
BACKWARD_STEPS = 8
MOST_RESIDUALS = 3  # the most times at which the residual is taken
# One step of this many times a random walk's crossing time reaches the stationary distribution.
LONG = 100


class Mean:
    """An expectation at each of the increasing ``times``, or under the stationary distribution."""

    def __init__(self, expression: Expression, times: Floats | None) -> None:
        self.expression, self.times = expression, times
        self._when = np.zeros(1) if times is None else times
        whole = {axis.symbol for axis in expression.posed.axes if axis.states}
        self._jumps = bool(jumps_in(expression.read) - whole)
        self._read, self.residual = cache(self._under), cache(self._residuals)

    def _at_the_nodes(self, run: Run, t: float, law: Law) -> Floats:
        """The expression on each node's cell. A boundary node has none, as mass may gather
        there."""
        grid, count = run.grid, LATTICE if self._jumps else 1
        x, strides = np.tile(grid.nodes, (count, 1, 1)), iter(STRIDES)
        for k, (axis, line) in enumerate(zip(grid.axes, grid.lines, strict=True)):
            if count > 1 and not axis.states:
                below, above = (h[line.searchsorted(x[0, :, k])] for h in axis.cells_beside(line))
                shares = (np.arange(count)[:, None] * next(strides) % count + 0.5) / count
                x[..., k] += (shares * (below + above) - below) / 2 * (below * above > 0)
        u = Interpolant(run, np.array([t]))

        def at(points: Floats) -> Floats:
            controls = {c: law.controls[c] for c in self.expression.controls if c in law.controls}
            if count > 1 and controls:
                nodes, weights = grid.stencil(points, 1)
                between = ((c, a, (a[nodes] * weights).sum(axis=0)) for c, a in controls.items())
                controls = {c: np.where(np.isnan(b), a, b) for c, a, b in between}
            return self.expression.under(u, np.full(grid.size, t), points, controls)

        values = np.mean([at(points) for points in x], axis=0)
        if (is_lost := ~np.isfinite(values) & (law.mass > EPSILON)).any():
            where = place(grid.describe(int((is_lost * law.mass).argmax())))
            raise Undefined(
                f"the expression has no finite value at {where}, where the state goes. A control "
                "has a value only where it is in use"
            )
        return np.where(np.isfinite(values), values, 0.0)

    def _terms(self, run: Run, policy: Policy) -> Iterator[list[tuple[Floats, Floats]]]:
        for t, mixture in zip(self._when.tolist(), laws(run, self.times, 3, policy), strict=True):
            yield [(w * law.mass, self._at_the_nodes(run, t, law)) for w, law in mixture]

    def __call__(self, run: Run, policy: Policy = as_solved) -> Floats:
        """E f, E |f| and the error from what the nodes do not resolve, each by time."""
        return self._read(run, policy)

    def _under(self, run: Run, policy: Policy) -> Floats:
        def sums(mass: Floats, f: Floats) -> Floats:
            unresolved = mass @ self._rough(run, f) + self._of_the_atoms(run, np.abs(mass), f)
            return np.array([mass @ f, mass @ np.abs(f), unresolved])

        means = [sum(sums(*each) for each in terms) for terms in self._terms(run, policy)]
        return np.array(means).T

    def _of_the_atoms(self, run: Run, mass: Floats, f: Floats) -> float:
        """The effect of moving each atom by a cell. Without diffusion, mass gathers on the node
        nearest to a steady state, and that may be the same node on several grids."""
        total, grid = 0.0, run.grid
        for k in (k for k, axis in enumerate(grid.axes) if not axis.states):
            m, table = (np.moveaxis(each.reshape(grid.shape), k, 0) for each in (mass, f))
            atoms = np.maximum(m[1:-1] - m[:-2] - m[2:], 0)
            if self.times is not None:  # what has not left the start is exactly there
                atoms[grid.lines[k][1:-1] == run.posed.at[k]] = 0
            total += float((atoms * np.abs(table[2:] - table[:-2])).sum()) / 2
        return total

    def _rough(self, run: Run, f: Floats) -> Floats:
        table, roughness = f.reshape(run.grid.shape), np.zeros(run.grid.shape)
        for k in (k for k, axis in enumerate(run.grid.axes) if self._jumps and not axis.states):
            np.moveaxis(roughness, k, 0)[1:-1] += np.abs(
                np.diff(np.moveaxis(table, k, 0), 2, axis=0)
            )
        return roughness.ravel() / (2 * LATTICE)

    def of_the_regions(self, run: Run) -> Floats:
        """The effect of moving the free boundaries by a cell, to each side in turn. A region ends
        at a node, up to half a cell from its boundary, and that offset can persist over several
        grids."""
        axes = [k for k, axis in enumerate(run.grid.axes) if not axis.states and run.decisions]
        means = self(run)[0]
        policies = (partial(_extended, k, side) for k in axes for side in (-1, 1))
        return np.asarray(
            sum((abs(self._under(run, each)[0] - means) for each in policies), 0 * means)
        )

    def _residuals(self, run: Run) -> Floats:
        """The error in space, from the residual of the stated generator."""
        means = self(run)[0]
        some = np.unique(np.linspace(means.size - 1, 0, MOST_RESIDUALS).astype(int))
        residuals = [self._residual(run, float(self._when[k]), float(means[k])) for k in some]
        return np.asarray(np.interp(self._when, self._when[some], residuals))

    def _residual(self, run: Run, t: float, mean: float) -> float:
        """The defect correction of the mean, which is w(0) at the point, where w solves the
        backward equation with the expression as terminal value."""
        if self.times is not None and not t:
            return 0.0
        [mixture] = laws(run, None if self.times is None else np.array([t]))
        w = self._at_the_nodes(run, t, mixture[-1][1]) - mean * (self.times is None)
        stepper, e = run.history.stepper(), np.zeros(w.size)
        count, size = 1 if self.times is None else BACKWARD_STEPS, run.solution.size
        for middle in t * (np.arange(count)[::-1] + 0.5) / count:
            for later in run.solution.kept:
                start = later.t + later.dt - SAME * run.posed.horizon
                if later.after is not None and -1 / 2 < (start - middle) * count / t <= 1 / 2:
                    C = linearised(later.dates(stepper.chain), later.after)[0]
                    w, e = C @ w, C @ e
            step = min(run.solution.kept, key=lambda each: abs(each.t - middle))
            chain, discount = markov_chain(run, step)
            clock = chain.rows[:, CLOCK].copy()
            rate = np.median(chain.outflow()[clock > 0] / clock[clock > 0]) or 1.0
            per_time = count / t if t else rate / (LONG * max(run.grid.shape) ** 2)
            # The solver's tolerance is for values of the size of u.
            scale = (np.abs(w).max() or 1.0) / size
            w, w_next = scale * stepper.response(per_time, per_time * clock * w / scale), w
            scale = (np.abs(w).max() or 1.0) / size
            stated, at_zero = (
                residual_of(run, step._replace(v=each, v_next=each), is_linear=True).weighted()
                for each in (w / scale, 0 * w)
            )
            own, change = map(run.stated.cell_means, (w, w_next - w))
            r = scale * (stated - at_zero) + discount * own + per_time * clock * change
            e = scale * stepper.response(per_time, (r + per_time * clock * e) / scale)
        return run.grid.at(e, run.posed.at)


def _extended(k: int, side: int, run: Run, step: Kept) -> Kept:
    """The step with each region of a later option extended by one node, to one side on axis k."""
    numbers, regions = np.arange(run.grid.size).reshape(run.grid.shape), Regions(run, step)
    count = numbers.shape[k]
    beside = numbers.take(np.clip(np.arange(count) + side, 0, count - 1), axis=k).ravel()
    taken = [regions.taken(decision) for decision in run.decisions]
    grows = np.any([(each[beside] > each) & (each >= 0) for each in taken], axis=0)

    def moved(where: Floats) -> Kept:
        return step._replace(moves=[np.where(where, each[beside], each) for each in step.moves])

    moved(grows).restore(chain := run.history.stepper().chain)
    return moved(grows & np.isfinite(chain.rows[:, GAIN]))


class Undefined(InputError):
    """On this grid the expression has no value where the state goes."""
