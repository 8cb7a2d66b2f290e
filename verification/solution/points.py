"""The points at which a user asks for a result, given by the names of time and the coordinates."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from scheme.actions import Floats
from scheme.equation.statement.domain import AT_AN_END, Axis
from scheme.errors import InputError, unknown
from verification.equation.posed import Posed


class Places(NamedTuple):
    """Flattened points in time and space. ``x`` has a column for each coordinate."""

    t: Floats
    x: Floats
    shape: tuple[int, ...]


def names_of(posed: Posed) -> list[str]:
    """The names of the coordinates, and then of time if there is a horizon."""
    return [*(axis.name for axis in posed.axes), *[str(posed.reader.time)] * bool(posed.horizon)]


def number_of(posed: Posed, name: Any) -> int:
    """The index of a coordinate's axis. Time comes after the last."""
    if str(name) in (names := names_of(posed)):
        return names.index(str(name))
    if str(name) == "t" and not posed.horizon:
        raise InputError("an equation without a horizon has no time t")
    raise unknown("coordinate", str(name), names)


def within(axis: Axis, given: Any) -> Floats:
    """The given coordinates as an array. Raises if they are outside the domain beyond round-off."""
    try:
        if np.asarray(given).dtype.kind in "bcSU" or given is None:
            raise TypeError
        x = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{axis.name} must be a number or an array, not {given!r}") from None
    near, poles, axis = AT_AN_END * axis.width, [end.beyond for end in axis.ends], axis.as_stated
    is_inside = (axis.low - near <= x) & (x <= axis.high + near) & np.isfinite(x)
    for side, pole in enumerate(poles):
        is_inside &= True if pole is None else (pole - x) * (2 * side - 1) > 0
    extent = f"from {axis.low:g} to {axis.high:g}"
    extent += "".join(
        f", without the singular boundary {p:g}" for p in poles if p is not None and np.isfinite(p)
    )
    if axis.states:
        is_inside &= (np.nan_to_num(x) - axis.low) % axis.states.step == 0
        extent = f"the integers in {axis.states}"
    if not is_inside.all():
        raise InputError(f"{axis.name} = {x[~is_inside][0]:g} is outside its domain, {extent}")
    return np.asarray(np.clip(x, axis.low, axis.high))


def places_of(posed: Posed, given: Mapping[str, Any]) -> Places:
    """The points asked for. Omitted coordinates are those of the equation's point, and t is 0."""
    axes = [*posed.axes, Axis(str(posed.reader.time), posed.reader.t, 0.0, posed.horizon)]
    arrays = [np.array(x) for x in (*posed.at, 0.0)]
    for name, values in given.items():
        k = number_of(posed, name)
        arrays[k] = within(axes[k], values)
    try:
        *x, t = np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = " and ".join(f"{name} {np.shape(values)}" for name, values in given.items())
        raise InputError(f"the shapes of {shapes} do not broadcast") from None
    return Places(t.ravel(), np.column_stack([each.ravel() for each in x]), t.shape)
