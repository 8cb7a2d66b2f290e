"""The equation with one thing changed: a sense, the set of a control, or a factor on a term."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import sympy as sp

from scheme.equation.statement import tree
from scheme.equation.statement.extrema import Extremum, Inf, Sup
from scheme.equation.statement.nonlinear import Nonlinear, nonlinear_terms, with_terms_as_keys
from verification.equation import survey
from verification.equation.posed import Posed

SIZE = sp.Symbol("_size", real=True)  # of a change; 0 is none


class Perturbation(NamedTuple):
    part: str
    changed: tree.Sum
    finding: Callable[[float], str]  # from the size


def _parsed(posed: Posed, extremum: Any, changed: Any) -> tree.Sum:
    def sign_of(factor: Any, scope: list[Any]) -> int:
        plain = [each.subs(SIZE, 0) for each in (factor, *scope)]
        return survey.sign_of(posed.reader, posed.points, posed.times, plain[0], plain[1:])

    expression = posed.expression.xreplace({extremum: changed})
    keyed, _ = with_terms_as_keys(expression, posed.reader, posed.axes, posed.start)
    return tree.Parser(posed.reader, sign_of).parse(keyed, [])


def _listed(posed: Posed, values: Any, size: float) -> str:
    sized = (sp.N(value.subs(SIZE, size), 3) for value in values)
    shown = (
        f"{round(float(v), 4) + 0:.3g}" if v.is_number else posed.reader.shown(v) for v in sized
    )
    return ", ".join(shown)


def _ranges(low: Any, high: Any) -> Iterator[tuple[Any, Any]]:
    """The range with its lower bound moved, its upper one, and both."""
    if not (low.is_infinite or high.is_infinite):
        lower, upper = low - SIZE * (high - low), high + SIZE * (high - low)
        yield from ((lower, high), (low, upper), ((lower + low) / 2, (upper + high) / 2))


def _lists(values: Any) -> Iterator[Any]:
    yield tuple((1 + SIZE) * value for value in values)
    for k, value in enumerate(values):
        yield (*values[:k], (1 + SIZE) * value, *values[k + 1 :])


def _of_a_choice(posed: Posed, extremum: Any) -> Iterator[Perturbation]:
    body, (symbol, *rest) = extremum.args
    [control], kind = [c for c in posed.reader.controls if c.symbol == symbol], type(extremum)
    name = "a Max or Min" if control.options else f"the control {control.name}"

    def perturbation(part: str, changed: Any, finding: Callable[[float], str]) -> Perturbation:
        return Perturbation(part, _parsed(posed, extremum, changed), finding)

    def other_set(theirs: Any, ours: Any, ends: str, size: float) -> str:
        one, other = (ends[0] + _listed(posed, each, size) + ends[1] for each in (theirs, ours))
        return f"{name} ranged over {one}, and not over {other}"

    takes, should = ("minimum", "maximum")[:: extremum.sense]
    flipped = (Inf if extremum.sense > 0 else Sup)(body, (symbol, *rest))
    yield perturbation("sense", flipped, lambda _: f"{name} took the {takes}, and not the {should}")
    if len(rest) == 2:
        for ends in _ranges(*rest):
            yield perturbation(
                "controls", kind(body, (symbol, *ends)), partial(other_set, ends, rest, "[]")
            )
        return
    [values] = rest
    for k, value in enumerate(values if len(values) > 1 else ()):
        lost = control.options[k] if control.options else _listed(posed, [value], 0)
        fewer = kind(body, (symbol, (*values[:k], *values[k + 1 :])))
        yield perturbation("controls", fewer, partial(_lacks, name, lost))
    lands = any(key.has(symbol) for key in body.atoms(type(posed.reader.value)))
    for moved in _lists(values) if not (control.options or lands) else ():
        yield perturbation(
            "controls", kind(body, (symbol, moved)), partial(other_set, moved, values, "{}")
        )


def _lacks(name: str, option: str, size: float) -> str:
    return f"{name} lacked the option {option}"


def _scaled(whole: tree.Sum, key: Any, part: Any) -> tree.Sum:
    """The tree with this part of a coefficient (or all, if None) multiplied by 1 + SIZE."""
    terms = dict(whole.terms)
    if key in terms and (part is None or part in tree.parts(terms[key])):
        terms[key] += SIZE * (terms[key] if part is None else part)
    choices = (
        replace(c, options=tuple(_scaled(option, key, part) for option in c.options))
        for c in whole.choices
    )
    return tree.Sum(terms, tuple(choices))


def _multiplied(name: str, size: float) -> str:
    return f"{name} were multiplied by {round(1 + size, 3 if abs(size) < 0.01 else 2) + 0:g}"


def _of_the_terms(posed: Posed) -> Iterator[Perturbation]:
    whole, terms = _parsed(posed, SIZE, SIZE), [*dict.fromkeys(nonlinear_terms(posed.expression))]
    parts = dict.fromkeys((key, part) for key, c in whole.all_terms() for part in tree.parts(c))
    keys = [key for key, _ in parts]
    several = [(key, None) for key in dict.fromkeys(keys) if keys.count(key) > 1]
    for key, part in [*several, *parts]:
        term = terms[key.number] if isinstance(key, Nonlinear) else key
        name = f"the term {posed.reader.shown(term if part is None else part * term)}"
        name = "the source" if key == tree.SOURCE and part is None else name
        yield Perturbation("term", _scaled(whole, key, part), partial(_multiplied, name))


def perturbations_of(posed: Posed) -> Iterator[Perturbation]:
    for extremum in sorted(posed.expression.atoms(Extremum), key=sp.default_sort_key):
        yield from _of_a_choice(posed, extremum)
    yield from _of_the_terms(posed)
