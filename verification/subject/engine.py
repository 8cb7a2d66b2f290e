"""Our own solver of an equation. Its ``improve`` is this object, so the checks can watch it run."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

from scheme.actions import Action, Floats
from verification.equation.posed import Posed
from verification.subject.forms import Stepper
from verification.subject.policy import Policy


class Limit(NamedTuple):
    values: list[float]  # on each level
    limit: float
    error: float  # of the limit
    is_reached: bool
    fits_the_equation: bool  # its residual shows no gap between the limit and the solution
    summary: str


@runtime_checkable
class Engine(Protocol):
    """The interface of our own solver. A grid is named by its nodes x; values have the equation's
    sign."""

    @property
    def posed(self) -> Posed: ...

    def times(self, steps: int) -> Floats | None:
        """The times, from the horizon down to 0; None if the steps are equal."""

    def stepper(self, x: Floats, steps: int, is_inspected: bool, start: Floats | None) -> Stepper:
        """The stepper for a run of so many steps. With ``start``, each begins from that guess."""

    def work(self, x: Floats) -> float:
        """The work of one solve in the last run on this grid, as ``max_work`` counts it."""

    def following(
        self, x: Floats, t: float, dt: float, v_next: Floats, v: Floats
    ) -> "Following": ...

    def carried(self, x: Floats, t: float, dt: float) -> Action:
        """The rows under the controls that a coarse grid meets near t. A truncation error has an
        order only at fixed controls, and each finer grid meets new ones."""

    @property
    def is_reported(self) -> bool:
        """Whether this is the method that ``solve`` takes."""

    def reported(self, x: Floats, steps: int) -> tuple[Floats, float, float]:
        """What ``solve`` finds on this grid: v, the value, and the error of its iterations."""

    def refined(self) -> Limit:
        """The limit that ``solve`` finds at its default tolerance."""

    def policies(self, most: float) -> tuple[Policy, Policy | None]:
        """That solve's policies: on its finest grid with nodes × steps ≤ ``most``, and on the next
        coarser one."""


class Following(Protocol):
    def __call__(self, moves: Mapping[Any, Floats], turns: int) -> Action:
        """The rows under these moves of the first players, to which the others give their best
        answer. A move is a control's value, or the number of an option."""
