"""Progress on stderr: bars in a terminal, and elsewhere one line if the run is going to be long."""

import sys
import threading
from collections.abc import Callable
from time import monotonic
from typing import Any

from verification.cli.streams import say
from verification.results import Progress

LONG = 60.0  # seconds
# A forecast is made after SOONEST seconds if ITEMS items are done, and otherwise after LATEST.
SOONEST, ITEMS, LATEST = 2.0, 10, 10.0


def _about(seconds: float) -> str:
    """
    >>> _about(70), _about(200), _about(20_000)
    ('a minute', '3 minutes', '6 hours')
    """
    minutes = round(seconds / 60)
    if minutes < 2:
        return "a minute"
    return f"{minutes} minutes" if minutes < 120 else f"{round(minutes / 60):,} hours"


class Bars:
    """The ``Stages`` of one command. A stage may count several things in turn, such as the steps
    of each solve, and two stages that are opened together may count at once."""

    def __init__(self, clock: Callable[[], float] = monotonic) -> None:
        self._clock, self._began = clock, clock()
        self._bars: dict[str, Any] = {}
        self._notice = threading.Lock()  # acquired by whoever prints the notice, and never released
        # Some work reports no progress, such as one large factorisation.
        self._watch = threading.Timer(LONG, self._still_running)
        self._watch.daemon = True
        self._watch.start()

    def __call__(self, stage: str) -> Progress:
        self._clear()
        return self._bar(stage) if sys.stderr.isatty() else self._forecast(stage)

    def _bar(self, stage: str) -> Progress:
        from tqdm import tqdm

        def show(done: int, total: int) -> None:
            bar = self._bars.get(stage)
            if bar is None or bar.total != total:
                if bar is not None:
                    bar.close()
                bar = self._bars[stage] = tqdm(
                    desc=stage, total=total, leave=False, delay=0.3, unit="", miniters=0
                )
            bar.update(done - bar.n)

        return show

    def _forecast(self, stage: str) -> Progress:
        """A callback that forecasts the duration. It skips the first item, which may compile."""
        since, first, last, of = 0.0, 0, 0, 0

        def note(done: int, total: int) -> None:
            nonlocal since, first, last, of
            now = self._clock()
            if total != of or done < last:
                since, first, of = now, done, total
            last, items = done, done - first
            if items and now - since >= (SOONEST if items >= ITEMS else LATEST):
                left = (now - since) / items * (total - done)
                if done < total and (whole := now - self._began + left) > LONG:
                    pace = f"at this pace ({stage}: {done:,} of {total:,})"
                    self._tell(f"this is a long run: about {_about(whole)} {pace}")

        return note

    def _still_running(self) -> None:
        if not self._bars:
            self._tell("this run has taken a minute, and is still going")

    def _tell(self, message: str) -> None:
        if self._notice.acquire(blocking=False):
            say(message)

    def _clear(self) -> None:
        while self._bars:
            self._bars.popitem()[1].close()

    def close(self) -> None:
        self._watch.cancel()
        self._clear()
