"""Which index of an array of values belongs to which coordinate, and which column to which time."""

import re
from collections.abc import Callable, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from scheme import InputError
from scheme.actions import Floats, Mask
from verification.files.text import number

SAME_TIME = 1e-6  # as a share of the horizon, which single precision or six digits keep
# One order of the indices is preferred if it is this many times nearer to the terminal value. A
# solver may have smoothed that value, or imposed its boundary values on it.
NEARER = 2


class Clock(NamedTuple):
    name: str
    horizon: float
    terminal: Callable[[Floats], Floats]  # at nodes, with a column for each coordinate


def on_a_product(lines: list[Floats], v: Floats, clock: Clock | None) -> tuple[list[Floats], bool]:
    """The coordinates and the value at each node, and whether the order of the indices is a guess.

    With a ``clock``, the first of the ``lines`` is the time.
    """
    mesh = np.meshgrid(*map(np.ravel, lines), indexing="ij")
    sizes, squeezed = np.squeeze(mesh[0]).shape, np.squeeze(v)
    turned = (squeezed.transpose(order) for order in _orders(squeezed.ndim, len(sizes)))
    if not (readings := [each.reshape(mesh[0].shape) for each in turned if each.shape == sizes]):
        raise InputError(
            f"the values have the shape {v.shape}, but the coordinates {sizes} entries"
        )
    if clock and len(readings) > 1:
        readings = _nearest_to_the_terminal_value(readings, mesh, clock)
    return [*mesh, readings[0]], len(readings) > 1


def _orders(indices: int, lines: int) -> list[tuple[int, ...]]:
    """The orders of the indices to try: as given, then reversed as from MATLAB, then the rest."""
    given = tuple(range(indices))
    return [*dict.fromkeys([given, given[::-1], *permutations(given)])] if indices == lines else []


def _nearest_to_the_terminal_value(
    readings: list[Floats], mesh: Sequence[Floats], clock: Clock
) -> list[Floats]:
    times, *coordinates = mesh
    if not (is_last := np.abs(times - clock.horizon) <= SAME_TIME * clock.horizon).any():
        return readings
    stated = clock.terminal(np.column_stack([x[is_last] for x in coordinates]))
    misfits = np.nan_to_num([np.abs(v[is_last] - stated).mean() for v in readings], nan=np.inf)
    return [v for v, off in zip(readings, misfits, strict=True) if off <= NEARER * misfits.min()]


def column_at_the_start(names: Sequence[str], clock: Clock) -> str | None:
    """If several names are times, as in 0.5, t=0.5, t_0.5 or u(t=0.5), the one that is 0."""
    time = rf"(?:{re.escape(clock.name)}|t|time)"
    label = re.compile(rf"(?:\w*[ (\[_])??(?:{time} ?[=_]? ?)([^)\]]+)[)\]]?|(.+)", re.I)
    read = [number(match[1] or match[2]) if (match := label.fullmatch(n)) else None for n in names]
    names = [name for name, time in zip(names, read, strict=True) if time is not None]
    if (times := np.array([time for time in read if time is not None])).size < 2:
        return None
    # Numbers of steps may count from either end.
    if not (np.abs(times / clock.horizon - 1 / 2) <= 1 / 2 + SAME_TIME).all():
        raise InputError(
            f"its columns run from {times.min():g} to {times.max():g}, but {clock.name} from 0 to "
            f"{clock.horizon:g}; pick the one at {clock.name} = 0 with --value NAME"
        )
    return names[int(np.flatnonzero(at_the_start(times, clock))[0])]


def at_the_start(times: Floats, clock: Clock) -> Mask:
    """Which of the times are 0, but for the round-off of stepping back to it."""
    times = np.abs(times)
    if times.min() > SAME_TIME * times.max():
        raise InputError(
            f"it has no values at {clock.name} = 0; the nearest time is {times.min():g}"
        )
    return np.asarray(times == times.min())
