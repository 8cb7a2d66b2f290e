"""One count for a whole solve, whose number of levels is not known until it ends."""

from collections.abc import Callable

from verification.results import Progress

TOTAL = 10_000


class Meter:
    """A progress meter. Each solve takes its expected fraction of the rest, so it never falls."""

    def __init__(self, progress: Progress | None) -> None:
        self.progress, self.done = progress, 0.0

    def ticker(self, share: float, steps: int) -> Callable[[], None]:
        """A callback for each step of a solve that takes this fraction of the remaining work."""
        each = share * (TOTAL - self.done) / steps

        def tick() -> None:
            self.done += each
            if self.progress:
                self.progress(min(int(self.done), TOTAL - 1), TOTAL)

        return tick

    def finish(self) -> None:
        if self.progress:
            self.progress(TOTAL, TOTAL)
