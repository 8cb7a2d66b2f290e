"""What a study needs of a problem on one grid."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from scheme.actions import Floats
from verification.estimator import extrapolated
from verification.payloads import GridSize
from verification.subject.ladder import Limit


class Surface(NamedTuple):
    """v at t = 0. ``quantity`` is the number that is followed, or NaN if there is none."""

    nodes: Floats
    value: Floats
    quantity: float
    # Called with (nodes, value, other nodes).
    interpolate: Callable[[Floats, Floats, Floats], Floats]

    def on(self, nodes: Floats) -> Floats:
        return self.interpolate(self.nodes, self.value, nodes)

    def gaps(self, other: "Surface") -> Floats:
        """The absolute differences at the nodes of ``other``."""
        return np.abs(self.on(other.nodes) - other.value)

    def distance(self, other: "Surface") -> Floats:
        """The difference in the quantity, and the largest difference at the nodes of ``other``."""
        return np.array([abs(self.quantity - other.quantity), self.gaps(other).max()])

    def limit_from(self, coarse: "Surface", ratio: float = 2) -> "Surface":
        """Richardson extrapolation on the coarse nodes, for errors that fall by ``ratio``."""
        return coarse._replace(
            quantity=extrapolated(coarse.quantity, self.quantity, ratio),
            value=extrapolated(coarse.value, self.on(coarse.nodes), ratio),
        )


class Answer(NamedTuple):
    surface: Surface
    iterations: int
    seconds: float


class Noise(NamedTuple):
    """How much two solves can differ because of the solver's tolerance alone."""

    quantity: float
    value: float


class GridRun(Protocol):
    """One method on one grid. It solves when it is first asked, and keeps its solution."""

    @property
    def method(self) -> str: ...

    @property
    def size(self) -> GridSize: ...

    @property
    def work(self) -> float: ...

    @property
    def answer(self) -> Answer: ...

    @property
    def noise(self) -> Noise: ...

    def with_steps(self, steps: int) -> Self:
        """An unsolved run on the same nodes with this many steps. All such runs compare equal."""


R = TypeVar("R", bound=GridRun)


def work_limit(most: float, is_foreseen: bool = False) -> Limit[Any]:
    excuse = "the work limit (--max-work {most:g}; the next grid needs {next:.2g})"
    return Limit(lambda grid_run: grid_run.work, most, is_foreseen, excuse)
