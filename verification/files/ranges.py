"""The ranges of a sweep, and the cases that they span."""

from collections.abc import Iterable
from itertools import product
from math import prod
from typing import Any

import numpy as np

from scheme import InputError
from verification.files.parameters import MARKET, Names, typed
from verification.files.text import number
from verification.results import Json

MOST_CASES = 100_000


def _range(name: str, text: str, fractions: Any, names: Names) -> list[Any]:
    """``a,b,c`` or ``low:high[:count][:log]``: its values, or those at ``fractions`` of the way."""
    if ":" not in text:
        listed = [typed(name, part, names) for part in text.split(",")]
        if wrong := [
            v
            for v in listed
            if name not in names.words
            and (isinstance(v, str) or not np.isfinite(v))
            and (names, name, v) != (MARKET, "horizon", np.inf)
        ]:
            raise InputError(f"{name} cannot be {wrong[0]!r}")
        listed = [int(v) if name in names.whole and v % 1 == 0 else v for v in listed]
        return listed if fractions is None else [listed[int(u * len(listed))] for u in fractions]
    parts = text.lower().split(":")
    is_log = parts[-1] == "log"
    numbers = np.array([number(part, ".") for part in parts[: len(parts) - is_log]], dtype=float)
    form = "low:high" if fractions is not None else "low:high:count"
    if (
        numbers.size != form.count(":") + 1
        or not np.isfinite(numbers).all()
        or name in names.words + names.flags
    ):
        raise InputError(f"{name}={text} is not a list a,b,c or a range of numbers {form}[:log]")
    low, high = numbers[:2]
    if is_log and min(low, high) <= 0:
        raise InputError(f"{name}={text}: a logarithmic range must be positive")
    if fractions is None:
        if not (1 <= numbers[2] <= MOST_CASES and numbers[2].is_integer()):
            raise InputError(f"{name}={text}: the count must be whole, from 1 to {MOST_CASES:,}")
        fractions = np.linspace(0, 1, int(numbers[2]))
    values = low * (high / low) ** fractions if is_log else low + (high - low) * fractions
    # Twelve digits give 0.3 for 0.30000000000000004, and the same cases on every platform.
    return [round(v) if name in names.whole else float(f"{v:.12g}") for v in values]


def sweep_cases(
    ranges: list[str], sobol: int | None, seed: int, names: Names = MARKET
) -> list[Json]:
    """The full grid of the ranges, or a scrambled Sobol sample of them."""
    given = [text.partition("=") for text in ranges]
    texts = {names.canonical(name): text for name, _, text in given}
    if len(texts) < len(given):
        raise InputError("a parameter is varied twice")
    rows: Iterable[tuple[Any, ...]]
    if sobol is None:
        axes = [_range(name, text, None, names) for name, text in texts.items()]
        _require_manageable(prod(map(len, axes)))
        rows = product(*axes)
    else:
        from scipy.stats import qmc  # half a second to import

        _require_manageable(sobol)
        points = qmc.Sobol(len(texts), seed=seed).random_base2((sobol - 1).bit_length())[:sobol]
        columns = [_range(*item, u, names) for item, u in zip(texts.items(), points.T, strict=True)]
        rows = zip(*columns, strict=True)
    return [dict(zip(texts, row, strict=True)) for row in rows]


def listed_points(ranges: list[str]) -> list[Json]:
    """The full grid of ranges of any names. Without ranges it is one point that names nothing."""
    return sweep_cases(ranges, None, 0, Names(str.strip))


def _require_manageable(count: int) -> None:
    if not 1 <= count <= MOST_CASES:
        raise InputError(f"a sweep takes from 1 to {MOST_CASES:,} cases, not {count:,}")
