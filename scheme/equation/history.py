"""Every step of a run. Those between its checkpoints are solved again when they are asked for."""

from collections.abc import Callable, Sequence

from scheme.actions import Floats
from scheme.equation.runs import Kept, kept_step
from scheme.equation.stepper import Stepper

MOST_HELD = 3e7  # floats held for all runs that share a store: 240 MB


class Store:
    """The steps that were solved again most recently."""

    def __init__(self) -> None:
        self.steps: dict[tuple[object, int], Kept] = {}
        self._held = 0

    def add(self, key: tuple[object, int], step: Kept) -> None:
        self.steps[key], self._held = step, self._held + _numbers(step)
        while self._held > MOST_HELD and len(self.steps) > 1:
            self._held -= _numbers(self.steps.pop(next(iter(self.steps))))


def _numbers(step: Kept) -> int:
    return step.v.size * (1 + len(step.moves))


class History:
    """``history[n]`` is the step from ``times[n]`` back to ``times[n + 1]``.

    The first step is a checkpoint. Asking for a step may change the state of the stepper's chain.
    """

    def __init__(
        self,
        times: Floats,
        checkpoints: Sequence[Kept],
        stepper: Callable[[], Stepper],
        store: Store,
    ) -> None:
        self.times, self.stepper, self._store, self._id = times, stepper, store, object()
        numbers = (-times[1:]).searchsorted([-step.t for step in checkpoints]).tolist()
        self._checkpoints = dict(zip(numbers, checkpoints, strict=True))

    def __len__(self) -> int:
        return self.times.size - 1

    def _held(self, n: int) -> Kept | None:
        return self._checkpoints.get(n) or self._store.steps.get((self._id, n))

    def __getitem__(self, n: int) -> Kept:
        n = range(len(self))[n]
        start, step = next((k, held) for k in range(n, -1, -1) if (held := self._held(k)))
        if start == n:
            return step
        stepper = self.stepper()
        stepper.resume(step.moves, (step.v - step.v_next) / step.dt)
        for k in range(start + 1, n + 1):
            t, dt = float(self.times[k + 1]), float(self.times[k] - self.times[k + 1])
            v = stepper(t, dt, step.v).value
            step = kept_step(stepper, self.times[k : k + 2], self.times[k : k + 2], v, step.v)
            self._store.add((self._id, k), step)
        return step
