"""Parameter files (TOML or JSON) and ``--set name=value``."""

import json
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from scheme import InputError
from scheme.errors import unknown
from verification.files.text import is_ambiguous, number, read_text
from verification.market.settings import NAMES, SYMBOLS
from verification.results import Json

FORMAT_VERSION = 1
SECTIONS = ("model", "grid", "solver", "parameters", "settings")
WHOLE = ("max_inventory", "alpha_points", "steps")
WORDS = ("boundary", "method", "engine")
FLAGS = ("market_orders", "own_impact", "graded")
TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True)
TRUTH |= dict.fromkeys(("false", "no", "off", "0"), False)

# A name less similar than this to all of ours is not a typo, but a feature that the model lacks.
MISSPELT = 0.7
OWN_TERMS = "To add a term of your own, start from market_equation() and give it as --equation"

_KNOWN = {name.lower(): name for name in NAMES} | {s.lower(): name for s, name in SYMBOLS.items()}
_ASSIGNMENT = re.compile(r"""["']?([\w .-]+?)["']?\s*[=:]\s*(.*?)[\s,;]*""")

Pairs = Iterable[tuple[str, Any]]


def _folded(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def canonical(name: str) -> str:
    if _folded(name) not in _KNOWN:
        error = unknown("parameter", name.strip(), [*NAMES, *SYMBOLS], MISSPELT)
        raise InputError(f"{error}{'' if str(error).endswith('?') else '.'} {OWN_TERMS}")
    return _KNOWN[_folded(name)]


class Names(NamedTuple):
    """The parameters of a problem. All but the words and the flags are numbers."""

    canonical: Callable[[str], str]
    whole: tuple[str, ...] = ()
    words: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()


MARKET = Names(canonical, WHOLE, WORDS, FLAGS)


def own_names(known: list[str]) -> Names:
    """The parameter names of an equation, which are case-sensitive."""

    def as_given(name: str) -> str:
        if name.strip() not in known:
            has = ", ".join(known) or "none; name its numbers in parameters"
            raise InputError(f"unknown parameter {name.strip()!r}; the equation has {has}")
        return name.strip()

    return Names(as_given)


def typed(name: str, value: Any, names: Names = MARKET) -> Any:
    """The value converted to the parameter's type. ``Model`` and ``Grid`` check its range."""
    if not isinstance(value, str | int):
        return value
    text = str(value).strip().strip("\"'").strip().lower()
    if name in names.words:
        return text
    if name in names.flags:
        return TRUTH.get(text, value)
    if not isinstance(value, str):
        return value
    if is_ambiguous(text, ","):
        whole, decimal = text.replace(",", ""), text.replace(",", ".")
        raise InputError(f"{name} = {text} is ambiguous: write {whole} or {decimal}")
    parsed = number(text, ".")
    return value if parsed is None else parsed


def collect(pairs: Pairs, names: Names = MARKET) -> Json:
    values: Json = {}
    for given, raw in pairs:
        name = names.canonical(given)
        value = typed(name, raw, names)
        if name in values and values[name] != value:
            raise InputError(f"{name} is given twice, as {values[name]} and {value}")
        values[name] = value
    return values


def assignments(texts: Iterable[str], names: Names = MARKET) -> Json:
    """The values of ``name=value`` texts. A later one overrides an earlier one."""
    values: Json = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"expected name=value, not {text!r}")
        values |= collect([(name, value)], names)
    return values


class _Object(list[tuple[str, Any]]):
    """A JSON object that keeps repeated keys, so that they can be refused."""


def _flatten(pairs: Pairs) -> Iterator[tuple[str, Any]]:
    for name, value in pairs:
        if isinstance(value, dict | _Object):
            if _folded(name) not in SECTIONS:
                raise unknown("section", name, list(SECTIONS))
            yield from _flatten(value.items() if isinstance(value, dict) else value)
        elif _folded(name) != "format_version":
            yield name, value
        elif number(str(value)) != FORMAT_VERSION:
            raise InputError(f"it has format {value}; upgrade hjbqvi-verify to read it")


def _line_by_line(text: str) -> Iterator[tuple[str, Any]]:
    """Settings from almost valid TOML or JSON: 1.0D-3, 0,5, True, a title, a last comma."""
    started = False
    for count, raw in enumerate(text.split("\n"), start=1):
        line = re.split(r"#|//", raw)[0].strip().strip("{}").strip()
        match = _ASSIGNMENT.fullmatch(line)
        heading = match[1] if match and not match[2] else line.strip("[] ")
        if not line.strip(",;\t ") or _folded(heading) in SECTIONS:
            continue
        first_word = re.split(r"[^\w-]+", line.strip("\"'"))[0]
        # Above the first setting, a line that names no parameter and assigns nothing is a title.
        assigns = "=" in line or line[0] in "\"'" or (match and number(match[2]) is not None)
        if not (started or assigns or _folded(first_word) in _KNOWN):
            continue
        if not match:
            raise InputError(f"line {count} is not of the form name = value: {raw.strip()!r}")
        started = True
        yield match[1], match[2]
    if not started:
        raise InputError("it is neither TOML nor JSON, and has no line of the form name = value")


def _parse(text: str) -> Pairs:
    if text.lstrip().startswith("{"):
        if text.count("{") != text.count("}"):
            raise InputError("its braces do not match; was it cut short?")
        try:
            return _Object(json.loads(text, object_pairs_hook=_Object))
        except (ValueError, RecursionError):
            return _line_by_line(re.sub(r"""([{,])\s*(?=["'])""", r"\1\n", text))
    try:
        return tomllib.loads(text).items()
    except (ValueError, RecursionError):
        return _line_by_line(text)


def read_parameters(path: Path) -> Json:
    text = read_text(path)
    try:
        return collect(_flatten(_parse(text)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
