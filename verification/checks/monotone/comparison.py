"""Searches for data that are raised while the solution of a step falls.

For a solver that is defined only near its data, a counterexample is shrunk until it disappears. If
the fall shrinks in proportion, the step has a negative weight. If it shrinks faster, the step is
monotone for smaller changes.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.errors import SolverError
from verification.results import Check, Json

SolveStep = Callable[[Floats], tuple[Floats, float]]  # v_next ↦ (v, its tolerance)
Sample = tuple[Json, SolveStep, Floats]  # when, the step, its data

SHRINK = 4
# Between the factors 4 and 16 by which a linear and a quadratic fall shrink with the change.
IN_PROPORTION = 8
# A large change can switch the control, and so hide the weights that act at the data themselves.
SMALL = 1e-4
# If a negative weight of this size could hide in the step's tolerance, nothing has been shown.
COARSEST = 0.05


class Response(NamedTuple):
    """How far the solution moves with the data; a negative entry moves against them."""

    along: Floats
    tolerance: float
    breakdown: str = ""

    @property
    def is_ordered(self) -> bool:
        return not self.breakdown and bool(self.along.min() >= -self.tolerance)


def _shapes(
    count: int, describe: Callable[[int], Json], random: np.random.Generator, spikes: int
) -> Iterator[tuple[Json | str, Floats]]:
    """Where to raise the data: at single nodes, and then at many."""
    # The ends come first: boundary rules are where monotonicity is usually lost.
    for node in list(dict.fromkeys([0, count - 1, *random.permutation(count)]))[:spikes]:
        yield describe(int(node)), (np.arange(count) == node).astype(float)
    for share in (0.05, 0.5):
        chosen = random.random(count) < share
        yield f"{np.count_nonzero(chosen)} random nodes", chosen.astype(float)


def _responder(solve: SolveStep, data: Floats) -> Callable[[Floats, float], Response]:
    v, tolerance = solve(data)

    def respond(shape: Floats, height: float) -> Response:
        try:
            moved, more = solve(data + height * shape)
        except SolverError as error:
            return Response(np.zeros_like(v), tolerance, str(error))
        return Response(np.sign(height) * (moved - v), tolerance + more)

    return respond


def _counterexample(
    response: Response, when: Json, describe: Callable[[int], Json], at: Json | str, height: float
) -> Check:
    how = {"raised_at": at, "raised_by": height}
    if response.breakdown:
        summary = f"with its data changed by {height:.3g}, {response.breakdown}"
        return Check("fail", summary, None, when | how)
    node = int(np.argmin(response.along))
    fall = float(response.along[node])
    summary = f"raising the data lowers the solution by {-fall:.3g}"
    if height < 0:
        summary = f"lowering the data raises the solution by {-fall:.3g}"
    witness = {**when, **describe(node), "change": fall * np.sign(height), **how}
    return Check("fail", summary, fall, witness)


def ordered_data(
    samples: list[Sample],
    describe: Callable[[int], Json],
    random: np.random.Generator,
    spikes: int,
    size: float,
) -> Check:
    """Search for data that are raised, by up to ``size``, while the solution falls."""
    pairs, least = 0, np.inf
    for when, solve, data in samples:
        respond = _responder(solve, data)
        for count, (at, shape) in enumerate(_shapes(data.size, describe, random, spikes)):
            height = size / 1000 if count % 2 and isinstance(at, dict) else size
            if not (response := respond(shape, height)).is_ordered:
                return _counterexample(response, when, describe, at, height)
            pairs, least = pairs + 1, min(least, response.along.min())
    summary = f"ordered data gave ordered solutions in {pairs:,} sampled pairs"
    return Check("pass", summary, float(least), data={"radius": size})


def monotone_nearby(
    samples: list[Sample],
    describe: Callable[[int], Json],
    random: np.random.Generator,
    spikes: int,
    size: float,
) -> Check:
    """Changes of up to ``size`` are tried. A pass has the largest that held as its ``radius``."""
    radius, pairs, blur, beyond = size, 0, 0.0, None
    for when, solve, data in samples:
        respond = _responder(solve, data)
        for count, (at, shape) in enumerate(_shapes(data.size, describe, random, spikes)):
            sign = (-1) ** count
            for height in (-sign * min(radius, SMALL * size), sign * radius):
                first = last = response = respond(shape, height)
                tried = height
                while not response.is_ordered and abs(height) > last.tolerance:
                    last, height = response, height / SHRINK
                    response = respond(shape, height)
                pairs += 1
                if first.is_ordered:
                    blur = max(blur, response.tolerance * (abs(height) <= SMALL * size))
                    continue
                found = _counterexample(first, when, describe, at, tried)
                node = np.argmin(last.along)
                is_linear = response.along[node] < last.along[node] / IN_PROPORTION < 0
                if is_linear or not response.is_ordered:
                    return found
                if abs(height) < radius:
                    radius, beyond = abs(height), found
    if beyond is None:
        extent = f"every change tried, up to {radius:.3g}"
    else:
        assert beyond.witness
        larger = abs(beyond.witness["raised_by"])
        extent = f"changes up to {radius:.3g} (but at {larger:.3g}, {beyond.summary})"
    unseen = blur / radius
    summary = f"ordered data gave ordered solutions in {pairs:,} sampled pairs, for {extent}"
    data_: Json = {"radius": radius, "unseen_weight": unseen}
    if unseen > COARSEST:
        summary += f"; that is too near the step's tolerance, {blur:.2g}, to show anything"
        return Check("inconclusive", summary, None, (beyond and beyond.witness) or None, data=data_)
    if unseen > SMALL:
        summary += f"; a negative weight under {unseen:.2g} would not show"
    return Check("pass", summary, None, data=data_)
