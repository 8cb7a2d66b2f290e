"""A few paths to plot, on common times."""

import numpy as np

from scheme.actions import Floats, Indices
from verification.equation.deciding import all_choices
from verification.equation.posed import Posed
from verification.paths.state import Paths

MOST_PATHS, MOST_TIMES = 20, 512


class Sample:
    def __init__(self, posed: Posed, count: int) -> None:
        self.posed, self.count = posed, min(count, MOST_PATHS)
        chosen = {choice.control for choice in all_choices(posed.root)}
        self.controls = [c for c in posed.reader.controls if c.symbol in chosen]
        self.is_open = np.ones(self.count, dtype=bool)
        self._records: list[Floats] = []

    def record(self, numbers: Indices, paths: Paths, controls: dict[object, Floats]) -> None:
        """Record the state of the plotted paths. ``numbers`` are the paths' indices, increasing."""
        if n := numbers.searchsorted(self.count):
            unused = np.full(n, np.nan)
            taken = (controls.get(control.symbol, unused) for control in self.controls)
            lines = (numbers, paths.t, *paths.x, *taken, paths.reward)
            self._records.append(np.array([a[:n] for a in lines])[:, self.is_open[numbers[:n]]])

    def close(self, paths: Paths) -> None:
        """Record the final state and the whole reward. The controls stay those of the last step."""
        every = np.arange(self.count)
        self.record(every, paths[every], {})

    def arrays(self, times: Floats | None) -> dict[str, Floats]:
        """The records as [path, time], by the user's names. A path's last entry is its end."""
        numbers, *lines = np.hstack(self._records)
        records = [np.array(lines)[:, numbers == n] for n in range(self.count)]
        if times is None:
            count = min(max(each.shape[1] for each in records) + 1, MOST_TIMES)
            times = np.linspace(0, lines[0].max(), count)
        table = np.full((len(lines), self.count, times.size), np.nan)
        for n, own in enumerate(records):
            if self.is_open[n] and own.shape[1] > 1:
                taken = slice(1 + len(self.posed.axes), -1)
                own[taken, -1] = own[taken, -2]
            last = int(np.clip(times.searchsorted(own[0, -1]), 1, times.size - 1))
            latest = own[0].searchsorted(times[1 : last + 1], "right") - 1
            table[:, n, : last + 1] = own[:, [0, *latest]]
            table[0, n, :last] = times[:last]
        names = [
            self.posed.reader.time.name,
            *(axis.name for axis in self.posed.axes),
            *(control.name for control in self.controls),
        ]
        names.append("reward")
        # The user's own symbols keep their names.
        for ours in (0, -1):
            while names.count(names[ours]) > 1:
                names[ours] += "_"
        return dict(zip(names, table, strict=True))
