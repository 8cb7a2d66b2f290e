"""Whether JSON from a file has the type that our code takes it for."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints, is_typeddict

# For each TypedDict, a condition on its parts, such as that its lists have equal lengths.
Rules = Mapping[type, Callable[[Any], object]]

_fields = cache(get_type_hints)


def misfit(value: Any, shape: Any, rules: Rules, at: str) -> str | None:
    """The first place where ``value``, which is called ``at``, is not of this type.

    >>> misfit({"h": [1, None, "2"]}, dict[str, list[float | None]], {}, "table")
    "table.h[2] cannot be '2'"
    """
    origin, options = get_origin(shape), get_args(shape)
    wrong = f"{at} cannot be {value!r:.40}" if not isinstance(value, dict | list) else None
    wrong = wrong or f"{at} has the wrong form"
    parts: Iterable[tuple[Any, Any, str]]
    if origin in (Union, UnionType):
        misfits = [misfit(value, option, rules, at) for option in options]
        return misfits[0] if all(misfits) else None
    if origin is Literal:
        return None if value in options else wrong
    if is_typeddict(shape) and isinstance(value, dict):
        if missing := sorted(shape.__required_keys__ - value.keys()):
            return f"{at} lacks {', '.join(missing)}"
        parts = ((value[k], part, f"{at}.{k}") for k, part in _fields(shape).items() if k in value)
    elif origin is dict and isinstance(value, dict):
        parts = [(key, options[0], f"a key of {at}") for key in value]
        parts += [(item, options[1], f"{at}.{key}") for key, item in value.items()]
    elif origin is list and isinstance(value, list):
        parts = ((item, options[0], f"{at}[{k}]") for k, item in enumerate(value))
    elif origin is tuple and isinstance(value, list) and len(value) == len(options):
        parts = ((item, options[k], f"{at}[{k}]") for k, item in enumerate(value))
    else:
        fits = shape in (Any, object, type(value)) or (shape, type(value)) == (float, int)
        return None if fits else wrong
    if inner := next(filter(None, (misfit(v, s, rules, name) for v, s, name in parts)), None):
        return inner
    return None if shape not in rules or rules[shape](value) else f"{at} is incomplete or uneven"
