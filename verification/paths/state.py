"""Many paths at one moment, each on its own clock."""

from typing import Any

import numpy as np

from scheme.actions import Floats, Indices


def _line(number: int) -> Any:
    def read(paths: "Paths") -> Floats:
        return np.asarray(paths.numbers[number])

    def write(paths: "Paths", values: Any) -> None:
        paths.numbers[number] = values

    return property(read, write)


class Paths:
    """The state of all paths in one array, a column each, so that a subset takes one copy."""

    t = _line(0)
    weight = _line(1)  # the discount so far; 0 once the path has ended
    reward = _line(2)
    martingale = _line(3)  # the control variate
    impulses = _line(4)  # since time last passed

    def __init__(self, numbers: Floats) -> None:
        self.numbers, self.x = numbers, numbers[5:]

    @classmethod
    def at(cls, point: tuple[float, ...], count: int) -> "Paths":
        return cls(np.tile(np.array([0.0, 1.0, 0.0, 0.0, 0.0, *point])[:, None], count))

    def __getitem__(self, which: Indices) -> "Paths":
        return Paths(self.numbers.take(which, axis=1))

    def __setitem__(self, which: Indices, some: "Paths") -> None:
        for line, values in zip(self.numbers, some.numbers, strict=True):
            line[which] = values
