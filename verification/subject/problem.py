"""The whole problem that a solver is held to, with our own solution of it."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar, runtime_checkable

from scheme.actions import Floats
from verification.equation.posed import Posed

Result = TypeVar("Result")


class Approximation(Protocol):
    """Our four finest solutions so far, at t = 0."""

    @property
    def level(self) -> int: ...

    @property
    def work(self) -> float:
        """Of the finest."""

    def __call__(self, x: Floats) -> "Ours": ...

    def of_the_diffusion(self, x: Floats) -> Floats:
        """The effect on v of the part of the diffusion that upwinding's artificial diffusion
        exceeds, on a grid of about these nodes."""


class Ours(NamedTuple):
    by_grid: Floats  # [grid, point], each already extrapolated in time
    unseen: Floats  # an error that their changes do not show


class Problem(Protocol):
    @property
    def posed(self) -> Posed: ...

    @property
    def bounds(self) -> tuple[float, float]:
        """Wide ones, which every stable scheme keeps."""

    @property
    def gain(self) -> float:
        """In the long run; otherwise 0."""

    @property
    def controls(self) -> dict[Any, tuple[float, float]]:
        """The least and the largest value that each takes on the solution."""

    def refined(
        self,
        most_work: float,
        assess: Callable[[Approximation], Result],
        suffices: Callable[[Result], bool],
    ) -> Result:
        """From the first of ever finer solutions that suffices, or the last that is affordable."""


@runtime_checkable
class Stated(Protocol):
    """An ``Equation``, which lives above the checks."""

    @property
    def at(self) -> Any:
        """None, unless its owner asks for the value at a point."""

    @property
    def _posed(self) -> Posed: ...

    def _problem(self, nodes: Floats) -> Problem:
        """For a solver on these nodes."""
