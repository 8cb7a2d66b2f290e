"""Checks of an argument's type and range, with messages that name it."""

from numbers import Real
from typing import Any

import numpy as np

from scheme.errors import InputError

# Products of a few parameters must stay far from overflow and underflow.
LARGEST, SMALLEST = 1e30, 1e-30


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def nonnegative(name: str, value: Any) -> float:
    if not _is_number(value):
        raise InputError(f"{name} must be a number, not {value!r}")
    if not abs(value) <= LARGEST:
        raise InputError(f"{name} must be a finite number up to {LARGEST:g}, not {value}")
    if value < 0:
        raise InputError(f"{name} must not be negative, but is {value}")
    return float(value)


def whole_number(name: str, value: Any, least: int) -> int:
    number = nonnegative(name, value)
    if not number.is_integer() or number < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value}")
    return int(value)


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be {' or '.join(choices)}, not {value!r}")
