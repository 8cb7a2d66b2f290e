"""A user's expression as a tree for typesetting, with its terms in the order of a paper.

Sympy's own LaTeX and MathML printers pass names through unescaped, and cannot break a line.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.printer import Printer

from scheme.equation.statement.extrema import Extremum
from scheme.equation.statement.named import NamedChoice
from verification.equation.symbols import cut, name_of, number_of
from verification.typesetting.tree import THIN, Node, is_tall, joined, row, sign, width

# Beyond these sizes a statement is unreadable, so the rest is replaced by an ellipsis.
MOST_TERMS, MOST_VALUES, MOST_PARTS, DEEPEST = 16, 8, 1200, 28
WIDEST_SCRIPT = 10.0  # em
RELATIONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "<": "<", ">": ">"}
FENCED = {sp.Abs: "||", sp.floor: "⌊⌋", sp.ceiling: "⌈⌉"}
CONSTANTS = {sp.pi: "π", sp.E: "e"}
OPERATORS = (Extremum, NamedChoice, sp.Integral, sp.Sum)


def listed(parts: list[Node]) -> Node:
    return joined(parts, sign(","))


class TreePrinter(Printer):  # type: ignore[misc]
    """``value`` is the unknown at the point itself, which is printed without its arguments."""

    def __init__(self, value: Any, is_timed: bool) -> None:
        super().__init__()
        self.value, self.parts = value, 0
        self.rate = value.diff(value.args[0]) if is_timed else None

    def tree(self, given: Any) -> Node:
        """Each call may print ``MOST_PARTS`` parts."""
        self.parts = 0
        return self.part(sp.sympify(given, strict=True))

    def part(self, part: Any) -> Node:
        self.parts += 1
        if part.args and (self.parts > MOST_PARTS or self._print_level > DEEPEST):
            return sign("⋯")
        if isinstance(part, sp.Function):  # sympy would dispatch a user's function by its name
            self._print_level += 1
            node = self._function(part)
            self._print_level -= 1
            return node
        return list(self._print(part))

    def some(self, items: Sequence[Any], show: Callable[[Any], Node], most: int) -> list[Node]:
        """The items, shown. If there are too many, the last node says how many are left out."""
        shown: list[Node] = []
        for item in items:
            if items[len(shown) + 1 :] and (len(shown) >= most or self.parts > MOST_PARTS):
                return [*shown, row(sign("⋯"), ["text", f" ({len(items) - len(shown):,} more)"])]
            shown.append(show(item))
        return shown

    def interval(self, low: Any, high: Any) -> Node:
        brackets = "[("[low == -sp.oo] + "])"[high == sp.oo]
        return [brackets, listed([self.part(sp.sympify(end)) for end in (low, high)])]

    def values(self, values: Sequence[Any]) -> Node:
        kept = values if len(values) <= MOST_VALUES else [*values[:3], None, values[-1]]
        return ["{}", listed([sign("…") if x is None else self.part(sp.sympify(x)) for x in kept])]

    def emptyPrinter(self, part: Any) -> Node:
        if part in CONSTANTS:
            return ["name", CONSTANTS[part]]
        if not part.args:
            return ["word", cut(str(part))]
        return self._call(["word", type(part).__name__], part.args)

    def _call(self, name: Node, arguments: Sequence[Any]) -> Node:
        return row(name, ["()", listed(self.some(arguments, self.part, MOST_TERMS))])

    def _print_Symbol(self, symbol: Any) -> Node:
        return name_of(symbol.name)

    def _print_Number(self, number: Any) -> Node:
        if number.is_Rational and 1 < number.q < 1e10 and abs(number.p) < 1e10:
            return self._print_Mul(number)
        return number_of(float(number))

    def _print_Tuple(self, parts: Any) -> Node:
        return self.values(parts)

    def _function(self, call: Any) -> Node:
        if call == self.value:
            return name_of(call.name)
        if isinstance(call, AppliedUndef):
            return self._call(name_of(call.name), call.args)
        if isinstance(call, sp.Piecewise):
            cases = self.some(call.args, self._case, MOST_TERMS)
            return ["cases", *cases]
        if call.func in FENCED:
            return [FENCED[call.func], self.part(call.args[0])]
        if call.func is sp.exp:
            return self._power(["name", "e"], call.args[0], lambda x: row(["word", "exp"], x))
        arguments = call.args[:1] if call.func is sp.Heaviside and call.args[1] == sp.S.Half else ()
        return self._call(["word", cut(type(call).__name__)], arguments or call.args)

    def _case(self, case: Any) -> Node:
        is_last = case.cond == sp.true
        where = ["text", "otherwise"] if is_last else row(["text", "if "], self.part(case.cond))
        return row(self.part(case.expr), where)

    def _print_Relational(self, relation: Any) -> Node:
        return joined([*map(self.part, relation.args)], sign(RELATIONS[relation.rel_op]))

    def _print_And(self, condition: Any) -> Node:
        def show(part: Any) -> Node:
            return ["()", self.part(part)] if isinstance(part, sp.And | sp.Or) else self.part(part)

        word = f" {type(condition).__name__.lower()} "
        return joined(self.some(condition.args, show, MOST_TERMS), ["text", word])

    _print_Or = _print_And

    def _print_Derivative(self, derivative: Any) -> Node:
        by = [name_of(x.name) for x in derivative.variables]
        are_letters = all(x[0] == "name" and len(x[1]) == 1 for x in by)
        operand = self.part(derivative.expr)
        operand = operand if isinstance(derivative.expr, AppliedUndef) else ["()", operand]
        return row(["sub", sign("∂"), row(*by) if are_letters else listed(by)], operand)

    def _rank(self, term: Any) -> int:
        """u_t, diffusion and drift come first, then choices and jumps, and then the rest."""
        if term.has(*OPERATORS) or term.atoms(self.value.func) - {self.value}:
            return 3
        slopes = [d for d in term.atoms(sp.Derivative) if d.expr == self.value]
        if any(d.derivative_count > 1 for d in slopes):
            return 1
        return 0 if self.rate in slopes else 2 if slopes else 4

    def _print_Add(self, total: Any) -> Node:
        def order(term: Any) -> tuple[int, ...]:
            is_coordinate = term in self.value.args
            return self._rank(term), _is_negative(term), term.has(self.value), not is_coordinate

        # Sympy's order of terms takes a time that is quadratic in their number.
        terms = total.as_ordered_terms() if len(total.args) <= 4 * MOST_TERMS else total.args
        terms = sorted(terms, key=order)
        if len(terms) == 2 and _is_negative(terms[0]) and not _is_negative(terms[1]):
            terms.reverse()
        parts = []
        for k, shown in enumerate(self.some(terms, self.part, MOST_TERMS)):
            is_negative = shown[:2] == ["row", sign("-")]
            if k:
                parts.append(sign("−" if is_negative else "+"))
            parts.append(row(*shown[2:]) if k and is_negative else shown)
        return row(*parts)

    def _print_Mul(self, product: Any) -> Node:
        number, factors = product.as_coeff_mul(rational=False)
        p, q = abs(number).as_numer_denom() if number.is_Rational else (abs(number), sp.S.One)
        above, below, after = [p] * (float(p) != 1), [q] * (q != 1), list[Any]()
        for factor in sorted(factors, key=self._place):
            if factor.is_Pow and _is_negative(factor.exp) and factor.exp.is_Number:
                below.append(sp.Pow(factor.base, -factor.exp))
            else:
                is_long = factor.has(self.value.func, sp.exp, sp.Piecewise, *OPERATORS)
                (after if is_long else above).append(factor)
        if below:
            parts = [["fraction", self._whole(above), self._whole(below)], *self._factors(after)]
        else:
            parts = self._factors([*above, *after]) or [["number", "1"]]
        return row(*[sign("-")] * bool(number.is_extended_negative), *_spaced(parts))

    def _place(self, factor: Any) -> tuple[Any, ...]:
        """Parameters, then coordinates, then brackets and functions, and the unknown last."""
        base = factor.as_base_exp()[0] if factor.is_Pow else factor
        is_last = factor.has(*OPERATORS), factor.has(self.value.func)
        name = base.name if base.is_Symbol else ""
        return *is_last, bool(base.args), base in self.value.args, not base.is_number, name

    def _whole(self, factors: list[Any]) -> Node:
        if len(factors) == 1:
            return self.part(factors[0])
        return row(*_spaced(self._factors(factors))) if factors else ["number", "1"]

    def _factors(self, factors: list[Any]) -> list[Node]:
        def show(factor: Any) -> Node:
            shown = self.part(factor)
            return ["()", shown] if factor.is_Add or _is_negative(factor) else shown

        return self.some(factors, show, MOST_TERMS)

    def _print_Pow(self, power: Any) -> Node:
        base, exponent = power.args
        if exponent == sp.S.Half:
            return ["root", self.part(base)]
        if exponent.is_Number and exponent.is_negative:
            return ["fraction", ["number", "1"], self.part(sp.Pow(base, -exponent))]
        shown = self.part(base)
        if shown[0] not in ("name", "number", "sub", "||"):
            shown = ["()", shown]
        return self._power(shown, exponent, lambda x: row(shown, ["text", "^"], x))

    def _power(self, base: Node, exponent: Any, on_the_line: Callable[[Node], Node]) -> Node:
        if exponent.is_Rational and exponent.q > 1:
            above = joined([number_of(exponent.p), number_of(exponent.q)], sign("/"))
        else:
            above = self.part(exponent)
        if width(above) > WIDEST_SCRIPT or (base == ["name", "e"] and is_tall(above)):
            return on_the_line(["()", above])
        return ["subsup", *base[1:], above] if base[0] == "sub" else ["sup", base, above]

    def _print_Integral(self, integral: Any) -> Node:
        [body] = self._factors([integral.function])
        for z, *ends in integral.limits:
            operator = ["subsup", sign("∫"), *map(self.part, ends)]
            body = row(operator, body, sign(THIN), row(["word", "d"], self.part(z)))
        return body

    def _print_Sum(self, total: Any) -> Node:
        [body] = self._factors([total.function])
        for k, low, high in total.limits:
            start = row(self.part(k), sign("="), self.part(low))
            body = row(["subsup", sign("∑"), start, self.part(high)], body)
        return body

    def _print_Extremum(self, extremum: Any) -> Node:
        def over(limits: Any) -> Node:
            control, *rest = limits
            within = self.interval(*rest) if rest[1:] else self.values(rest[0])
            return row(self.part(control), sign("∈"), within)

        ranges = self.some(extremum.args[1:], over, MOST_VALUES)
        word = ["word", "sup" if extremum.sense > 0 else "inf"]
        groups = [listed(ranges)] if width(listed(ranges)) <= 2 * WIDEST_SCRIPT else ranges
        operators = joined([["under", word, group] for group in groups], sign(THIN))
        return row(operators, ["{}", self.part(extremum.args[0])])

    def _print_MinMaxBase(self, choice: Any) -> Node:
        options = sorted(
            choice.args, key=lambda term: (not term.has(sp.Derivative), term.is_number)
        )
        return self._choice(choice.func, self.some(options, self.part, MOST_TERMS))

    def _print_NamedChoice(self, choice: Any) -> Node:
        def show(option: Any) -> Node:
            return row(["text", cut(option[0].name)], sign(":"), self.part(option[1]))

        return self._choice(choice.plain, self.some(choice.args, show, MOST_TERMS))

    def _choice(self, kind: Any, options: list[Node]) -> Node:
        return row(["word", kind.__name__.lower()], ["{}", ["options", *options]])


def _is_negative(term: Any) -> bool:
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


def _spaced(factors: list[Node]) -> list[Node]:
    """Letters stand side by side. Words, functions and derivatives are set apart."""

    def is_letter(node: Node) -> bool:
        if node[0] in ("sub", "sup", "subsup"):
            return is_letter(node[1])
        return node[0] in ("number", "()", "||") or (node[0] == "name" and len(node[1]) == 1)

    parts = factors[:1]
    for before, factor in pairwise(factors):
        if (factor[1] if factor[0] == "sup" else factor)[0] in ("number", "fraction"):
            parts.append(sign("×"))
        elif not (is_letter(before) and is_letter(factor)):
            parts.append(sign(THIN))
        parts.append(factor)
    return parts
