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
        """The work of the finest solution."""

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
        """Wide bounds on v, which every stable scheme keeps."""

    @property
    def gain(self) -> float:
        """The ergodic gain, or 0 for other problems."""

    @property
    def controls(self) -> dict[Any, tuple[float, float]]:
        """The least and the largest value of each control on the solution."""

    def refined(
        self,
        most_work: float,
        assess: Callable[[Approximation], Result],
        suffices: Callable[[Result], bool],
    ) -> Result:
        """The assessment of the first refinement that suffices, or of the last affordable one."""


@runtime_checkable
class Stated(Protocol):
    """An ``Equation``, which lives above the checks."""

    @property
    def at(self) -> Any:
        """The point at which the user asks for the value, or None."""

    @property
    def _posed(self) -> Posed: ...

    def _problem(self, nodes: Floats) -> Problem:
        """The reference problem for a solver on these nodes."""
