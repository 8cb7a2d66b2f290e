"""A computed feedback policy, as tables on a product grid. Nothing says how it was computed."""

from collections.abc import Sequence
from typing import Protocol

from scheme.actions import Floats


class Policy(Protocol):
    @property
    def lines(self) -> Sequence[Floats]:
        """The nodes of each axis. In a table, the last axis runs fastest."""

    @property
    def times(self) -> Floats:
        """The times from 0 to the horizon. Without a horizon there are two, for the one period."""

    def period(self, n: int) -> tuple[Floats, Sequence[Floats]]:
        """From ``times[n]`` to the next: u, and the moves in the order of ``all_choices``."""
