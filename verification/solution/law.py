"""The distribution of the optimal state on one grid, by its chain's Kolmogorov forward equation."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from scheme.actions import Floats, Indices
from scheme.equation.adjoint import Transposed
from scheme.equation.chain import Chain
from scheme.equation.dates import linearised
from scheme.equation.linear import CLOCK, OWN
from scheme.equation.runs import Kept
from scheme.equation.statement.breakpoints import SAME
from scheme.equation.statement.unknown import U
from scheme.errors import InputError, place
from verification.equation.cutting import Side
from verification.equation.motion import takes_time
from verification.solution.run import Run, polynomial

LOST = 1e-11  # the share of the mass that one linear solve may misplace
ROUGHLY = 1e-2  # the same, where only the largest entry is sought
INSTANT = 1e-12  # the fraction of a step in which the state only takes impulses and stops
STEPS = 16  # time steps on level 0, for an equation without a horizon

Policy = Callable[[Run, Kept], Kept]  # gives a step other moves


def as_solved(run: Run, step: Kept) -> Kept:
    return step


def markov_chain(run: Run, step: Kept, policy: Policy = as_solved) -> tuple[Chain, Floats]:
    """The step's rows without their discount, which is returned too. In a row that takes time the
    clock is positive. A stop, a Dirichlet and a Robin condition still remove their mass."""
    step = policy(run, step)
    step.restore(chain := run.history.stepper().chain)
    rows, holds = chain.rows, run.stated.condition_of < 0
    if not run.posed.evolves:
        rows[:, CLOCK] = takes_time(run.posed, run.moves(step), len(rows)) & holds
        if any(each.has(U) for each in run.posed.expression.atoms(sp.Piecewise)):
            rows[:, CLOCK] *= chain.outflow() > 0  # a case that only gives u is a stop
    goes_on = (rows[:, CLOCK] > 0) | (rows[:, OWN] > 0) | (holds & (chain.outflow() > 0))
    discount = np.where(goes_on, -rows[:, OWN], 0.0)
    rows[:, OWN] += discount
    return chain, discount


class Law(NamedTuple):
    """The probability of each node, and the controls under which the state has come there."""

    mass: Floats
    controls: dict[Any, Floats]


Mixture = list[tuple[float, Law]]


def mass_of(mixture: Mixture) -> Floats:
    return np.asarray(sum(weight * law.mass for weight, law in mixture))


def laws(
    run: Run, times: Floats | None, degree: int = 1, policy: Policy = as_solved
) -> Iterator[Mixture]:
    """The distribution at each of the increasing times, interpolated between the nearest steps.
    Without times, the stationary distribution."""
    if times is None:
        yield [(1.0, _stationary(run, policy))]
        return
    if run.posed.horizon:
        edges, steps = run.history.times[::-1], [*range(len(run.history))][::-1]
    else:
        count = STEPS << run.level
        edges, steps = np.linspace(0, times[-1] or 1.0, count + 1), [0] * count
    stencils = deque((t, *_around(run, edges, t, degree)) for t in times.tolist())
    needed, lengths = {k for _, nearest, _ in stencils for k in nearest}, np.diff(edges)
    moves = zip([steps[0], *steps], [INSTANT * lengths[0], *lengths], strict=True)
    mass, known, solver = run.grid.around(run.posed.at), dict[int, Law](), None
    after: dict[int, Floats] = {}  # the mass just after each date
    for k, (n, dt) in enumerate(moves):
        # The caller may have changed the chain since the last yield, so rebuild it.
        if run.posed.horizon or k < 2 or k in needed or not solver:
            chain, _ = markov_chain(run, step := run.step(n), policy)
            solver, clock = Transposed(chain, 1 / dt, LOST), chain.rows[:, CLOCK] / dt
        mass = clock * np.maximum(solver.solve(mass), 0)
        if k in needed:
            known = {j: law for j, law in known.items() if j >= k - 2 * degree}
            known[k] = Law(mass, chain.policy().controls)
        if k and step.after is not None:
            mass = after[k] = linearised(step.dates(chain), step.after)[0].T @ mass
        while stencils[0][1][-1] <= k:
            t, nearest, weights = stencils.popleft()
            if k in after and edges[k] - t <= SAME * edges[-1]:
                nearest, weights = [k], [1.0]
            passed = {j for j in after if edges[j] - t <= SAME * edges[-1]}
            yield [
                (weight, known[j]._replace(mass=after[j]) if j in passed else known[j])
                for j, weight in zip(nearest, weights, strict=True)
            ]
            if not stencils:
                return


def mass_at_the_cuts(run: Run, times: Floats | None) -> dict[Side, float]:
    """The largest probability at each truncation boundary, over these times."""
    if not (sides := run.posed.all_cuts):
        return {}
    masses = np.array([mass_of(each).reshape(run.grid.shape) for each in laws(run, times)])
    return {
        (k, side): float(masses.take(-side, 1 + k).reshape(len(masses), -1).sum(axis=1).max())
        for k, side in sides
    }


def _around(run: Run, edges: Floats, t: float, degree: int) -> tuple[list[int], list[float]]:
    """The steps and weights that interpolate the distribution at t. It may jump at a breakpoint.
    Linear interpolation, which must stay nonnegative, crosses that; higher degrees do not."""
    numbers = np.arange(edges.size)
    if degree > 1 and t:
        periods = np.searchsorted(run.dates, edges[:-1], "right")
        numbers = 1 + np.flatnonzero(periods == np.searchsorted(run.dates, t))
    places = np.append(edges[numbers], t)
    if run.posed.horizon:  # as the steps are graded
        places = -np.sqrt(np.maximum(edges[numbers[-1]] - places, 0))
    nearest, weights = polynomial(places[:-1], places[-1], degree)
    return numbers[nearest].tolist(), weights.tolist()


def _stationary(run: Run, policy: Policy) -> Law:
    chain, _ = markov_chain(run, run.step(0), policy)
    (weights, columns), size = chain.links(), run.grid.size
    origins = np.arange(size).repeat(columns.shape[1])
    rates = sparse.csr_array((weights.ravel(), (origins, columns.ravel())), shape=(size, size))
    for factors, each in zip(chain.factors.T, chain.integrals, strict=True):
        rates = rates + sparse.diags_array(factors) @ each.matrix
    rates.eliminate_zeros()
    clock, ending, start = (
        chain.rows[:, CLOCK].copy(),
        -chain.rows[:, OWN],
        run.grid.around(run.posed.at),
    )
    reached = np.zeros(size, dtype=bool)
    for node in np.flatnonzero(start):
        reached[breadth_first_order(rates, node, return_predecessors=False)] = True
    is_inside = np.isin(np.arange(size), _closed_class(run, rates, ending, reached))
    diagonal, controls = rates @ np.ones(size) + ending, chain.policy().controls
    diagonal[diagonal == 0] = 1.0

    def visits(killing: Any, source: Any, lost: float) -> Floats:
        """The expected visits with these extra killing rates, in units of each row's diagonal."""
        chain.rows[:, OWN] = -ending - diagonal * killing
        return np.asarray(diagonal * np.maximum(Transposed(chain, 0.0, lost).solve(source), 0))

    # In an excursion from one node back to it, the visits are proportional to the stationary
    # distribution. A frequently visited node keeps that system well conditioned.
    often = visits(np.where(is_inside, 1 / size, 1.0), is_inside * 1.0, ROUGHLY).argmax()
    source = 1.0 * (np.arange(size) == often)
    mass = is_inside * clock / diagonal * visits(source + ~is_inside, source, size * LOST / 100)
    stays = 1.0
    if ending[reached].any():
        stays = float(visits(1.0 * (is_inside | ~reached), start, size * LOST / 100) @ is_inside)
    return Law(stays * mass / mass.sum(), controls)


def _closed_class(run: Run, rates: Any, ending: Floats, reached: Any) -> Indices:
    """The chain's closed class. Unreachable boundary nodes, such as a price of 0, do not count."""
    count, labels = connected_components(rates, connection="strong")
    links, is_open = rates.tocoo(), np.zeros(count, dtype=bool)
    is_open[labels[links.row[labels[links.row] != labels[links.col]]]] = True
    is_open[labels[ending > 0]] = True
    ends = [
        axis.is_at(side, x)
        for axis, x in zip(run.grid.axes, run.grid.nodes.T, strict=True)
        for side, end in enumerate(axis.ends)
        if not axis.states and end.kind in ("free", "dropped")
    ]
    counts = np.bincount(labels, reached | ~np.any([0 * reached, *ends], axis=0)) > 0
    classes = [np.flatnonzero(labels == k) for k in np.flatnonzero(~is_open & counts)[:2]]
    if classes[1:]:
        first, second = (place(run.grid.describe(int(each[each.size // 2]))) for each in classes)
        raise NoLaw(
            f"the stationary distribution is not unique: the state never goes from {first} to "
            f"{second}, nor back. Give a time t, for the distribution at t from the equation's "
            "point"
        )
    if not classes or not reached[classes[0]].any():
        raise NoLaw(
            "there is no stationary distribution, since every path from the equation's point "
            "stops or leaves the domain. Give a time t"
        )
    return classes[0]


class NoLaw(InputError):
    """On this grid the stationary distribution is not unique, or there is none."""
