"""The equation as a report states it, printed from the terms that the checks use."""

from typing import Any

import sympy as sp

from scheme import Model
from verification.market import equation

GREEK = {"rho": "ρ", "sigma": "σ", "Delta": "Δ", "epsilon": "ε", "phi": "φ", "psi": "ψ"}
GREEK |= {"lambda_a": "λᵃ", "lambda_b": "λᵇ", "gamma_a": "γᵃ", "gamma_b": "γᵇ"}
# Factors are written in this order, after the parameters, and terms in the opposite one.
ORDER = ("a", "b", "q", "|q|", "α", "v", "t", "v_αα", "v_α", "v_t")


def _rank(part: Any) -> int:
    return max((ORDER.index(s.name) for s in part.free_symbols if s.name in ORDER), default=-1)


def _text(part: Any) -> str:
    if part.is_Add:
        terms = sorted(part.as_ordered_terms(), key=_rank, reverse=True)
        return " + ".join(map(_text, terms)).replace("+ −", "− ")
    if part.is_Mul:
        number, factors = part.as_coeff_mul()
        ordered = sorted(factors, key=_rank)
        written = " ".join(f"({_text(f)})" if f.is_Add else _text(f) for f in ordered)
        size = "" if abs(number) == 1 else f"{abs(number)} "
        return "−" * bool(number < 0) + size.replace("1/2", "½") + written
    if part.is_Function:
        return f"{part.func}({', '.join(map(_text, part.args))})"
    if part.is_Pow and part.exp == 2 and part.base.is_Symbol:
        return f"{_text(part.base)}²"
    return GREEK.get(str(part), str(part).replace("-", "−"))


def as_lines(model: Model) -> list[str]:
    """The equation on the whole α line, as lines of text."""
    t, alpha, q, a, b = sp.symbols("t α q a b")
    v = sp.Function("v")
    options = None, model.market_orders, model.own_impact
    flow, buy, sell, orders = equation.terms(v, t, (alpha, q), *options)
    here = v(t, alpha, q)
    names = {here.diff(t): "v_t", here.diff(alpha): "v_α", here.diff(alpha, 2): "v_αα", here: "v"}
    short = {old: sp.Symbol(new) for old, new in names.items()}
    terminal = equation.terminal(q).subs(q * sp.sign(q), sp.Symbol("|q|"))
    return [
        f"max({', '.join(['wait', *orders])}) = 0" if orders else "wait = 0",
        f"wait = {_text(flow.xreplace(short))}",
        f"     + max over a in {{0, 1}} of {_text(buy(a).xreplace(short))}",
        f"     + max over b in {{0, 1}} of {_text(sell(b).xreplace(short))}",
        *(f"{name} = {_text(term.xreplace(short))}" for name, term in orders.items()),
        f"v(T, α, q) = {_text(sp.expand(terminal))}",
    ]
