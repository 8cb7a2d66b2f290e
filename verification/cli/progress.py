"""Progress bars, one stage at a time, when stderr is a terminal."""

import sys
from typing import Any

from verification.results import Progress


class Bars:
    def __init__(self) -> None:
        self._bar: Any = None

    def __call__(self, stage: str) -> Progress | None:
        self.close()
        if not sys.stderr.isatty():
            return None
        from tqdm import tqdm

        def show(done: int, total: int) -> None:
            # A stage may count several things in turn, such as the steps of each solve.
            if self._bar is None or self._bar.total != total:
                self.close()
                self._bar = tqdm(
                    desc=stage, total=total, leave=False, delay=0.3, unit="", miniters=0
                )
            self._bar.update(done - self._bar.n)

        return show

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None
