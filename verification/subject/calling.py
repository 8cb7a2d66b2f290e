"""Calling a user's functions, and checking the type and shape of what they return."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from scheme.actions import Floats
from scheme.errors import InputError
from verification.equation.user_errors import user_code
from verification.subject.subject import Bounds

POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
# Even in its first step, these mean that the numbers went wrong, and not the code.
BLOW_UPS = (OverflowError, FloatingPointError, RuntimeError, np.linalg.LinAlgError)


@contextmanager
def guarded(what: str, at_start: bool) -> Iterator[None]:
    """Guard a call of user code. An exception on the user's own starting values is bad input; on
    other values it is a finding about the scheme."""
    findings = (Exception,) if not at_start else BLOW_UPS if what == "step" else ()
    with user_code(what, findings), np.errstate(all="ignore"):
        yield


def with_offers(function: Callable[..., Any], count: int, *offers: str) -> Callable[..., Any]:
    """A wrapper that takes ``count`` arguments and all offers, and passes on those that
    ``function`` names."""
    parameters: list[inspect.Parameter] = []
    with suppress(TypeError, ValueError):  # compiled functions may have no signature
        parameters = list(inspect.signature(function).parameters.values())
    positional = [p.name for p in parameters if p.kind in POSITIONAL]
    # One of the fixed arguments may happen to have such a name.
    spare = len(positional) - count
    placed = [name for name in offers if name in positional][: max(spare, 0)]
    by_name = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.name in offers]

    def call(*fixed: Any, **offered: Any) -> Any:
        arguments, keywords = list(fixed), {name: offered[name] for name in by_name}
        for name in sorted(placed, key=positional.index):
            if positional.index(name) <= len(arguments):
                arguments.insert(positional.index(name), offered[name])
            else:
                keywords[name] = offered[name]
        return function(*arguments, **keywords)

    return call


def numbers(returned: Any, shape: tuple[int, ...] | None = None) -> Floats:
    """The result as real numbers. It is a copy, since the user's code may reuse its buffer."""
    array = np.array(returned)
    if array.dtype.kind == "O" and returned is not None:
        with suppress(TypeError, ValueError):
            array = array.astype(float)
    if array.dtype.kind not in "biuf":
        kind = "complex numbers" if array.dtype.kind == "c" else type(returned).__name__
        raise InputError(f"it must give real numbers, not {kind}")
    if shape is not None and array.shape != shape:
        raise InputError(f"it returned shape {array.shape}, where shape {shape} is needed")
    return array.astype(float)


def finite(returned: Any, shape: tuple[int, ...] | None = None) -> Floats:
    """The result as finite numbers. With a ``shape``, a scalar is broadcast."""
    array = numbers(returned)
    if not array.size or not np.isfinite(array).all():
        raise InputError("it must hold one or more numbers, all finite")
    if shape is None:
        return array
    return np.full(shape, array.item()) if array.size == 1 else numbers(array, shape)


def checked_bounds(bounds: Callable[[Any], Any], shape: tuple[int, ...]) -> Bounds:
    def checked(t: float) -> tuple[Floats, Floats]:
        with user_code("bounds"):
            pair = bounds(t)
            if not np.iterable(pair) or len(pair := list(pair)) != 2:
                raise InputError("it must return (lower, upper)")
            lower, upper = (np.broadcast_to(numbers(bound), shape).ravel() for bound in pair)
            if np.isnan(lower).any() or np.isnan(upper).any():
                raise InputError("a bound is NaN; use ±inf for no bound")
            return lower, upper

    return checked
