"""Truncation errors, derived by sympy from the weights that the solver uses."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import sympy as sp

from scheme.market import stencil
from verification.market import equation
from verification.results import Check, Json

HIGHEST = 6  # derivative kept in the Taylor series

h, d, rate, S = sp.symbols("h d lambda S", positive=True)
alpha, offset, f = sp.symbols("alpha s f", real=True)  # f < 0 extrapolates below −A
derivatives = sp.symbols(f"v0:{HIGHEST + 1}")
# The test function about the point of expansion, as a function of the offset from it.
taylor = sp.Add(*(v * offset**n / sp.factorial(n) for n, v in enumerate(derivatives)))

Weights = tuple[tuple[Any, Any], ...]  # (offset, weight)


@dataclass(frozen=True)
class Term:
    weights: Weights
    exact: Any
    variable: str = r"\alpha"

    @cached_property
    def error(self) -> Any:
        applied = sum(weight * taylor.subs(offset, at) for at, weight in self.weights)
        return sp.expand(applied - self.exact)

    @cached_property
    def order(self) -> int | None:
        """The least power of the spacing in the error; None where there is no error."""
        powers = [part.as_coeff_exponent(h)[1] for part in sp.Add.make_args(self.error)]
        return None if self.error == 0 else int(min(powers))

    @cached_property
    def leading(self) -> Any:
        return (
            sp.S.Zero
            if self.order is None
            else sp.factor(self.error.coeff(h, self.order) * h**self.order)
        )

    @cached_property
    def predict(self) -> Callable[..., Any]:
        """(h, α, f, k, ρ, λ, *derivatives) ↦ leading term, and (n, factor) such that Taylor's
        remainder is at most factor · max |v⁽ⁿ⁾|."""
        n = 1 + max((n for n, v in enumerate(derivatives) if self.leading.has(v)), default=HIGHEST)
        factor = sum(abs(weight) * abs(at) ** n for at, weight in self.weights) / sp.factorial(n)
        arguments = [h, alpha, f, equation.k, equation.rho, rate, *derivatives]
        return sp.lambdify(arguments, [self.leading, n, factor], ("numpy"))  # type: ignore[no-any-return]

    def latex(self, expression: Any) -> str:
        """The expression in LaTeX, with the derivative last so that it acts on nothing else."""
        names = {h: rf"\delta {self.variable}"}
        for n, v in enumerate(derivatives):
            power = f"^{{{n}}}" if n > 1 else ""
            names[v] = rf"\partial_{{{self.variable}}}{power} v" if n else "v"
        parts = expression.as_independent(*derivatives, as_Add=False)
        if 1 in parts or any(part.is_Add for part in parts) or expression == 0:
            parts = [expression]
        return " ".join(sp.latex(part, symbol_names=names) for part in parts)


# Keyed on the weights themselves, so a changed stencil is derived afresh.
_term = cache(Term)


def _at_the_node(continuous: Callable[[Any, Any], Any]) -> Any:
    centre = sp.Dummy(real=True)
    return continuous(taylor.subs(offset, alpha - centre), alpha).subs(centre, alpha)


@cache
def _exact() -> dict[str, Any]:
    return {"drift": _at_the_node(equation.drift), "diffusion": _at_the_node(equation.diffusion)}


def _spaced(weights: stencil.Weights, spacing: Any, shift: Any = 0, factor: Any = 1) -> Weights:
    return tuple(((m - shift) * spacing, sp.sympify(factor * w)) for m, w in weights.items())


def terms() -> dict[str, Term]:
    """The truncation error of each term. A jump lands a fraction f of a cell above a node, and is
    expanded about that point."""
    landed, bought = rate * derivatives[0], taylor.subs(offset, 1) - derivatives[0]
    return {
        "time": _term(_spaced(stencil.time_difference(), h, factor=1 / h), derivatives[1], "t"),
        "drift": _term(_spaced(stencil.drift(alpha, equation.k, h), h), _exact()["drift"]),
        "diffusion": _term(_spaced(stencil.diffusion(equation.rho, h), h), _exact()["diffusion"]),
        "jump": _term(_spaced(stencil.interpolation(f), h, f, rate), landed),
        "impulse": _term(_spaced(stencil.impulse(), 1), bought, "q"),
    }


@cache
def _edge_rows(jump: Term) -> list[Json]:
    """The errors at ±A against the whole-line equation, for a jump that ends d beyond A."""
    dropped = Term((), _exact()["diffusion"])
    clamped = Term(((-d, rate),), rate * derivatives[0])
    errors = {
        "diffusion at ±A": dropped.error,
        "jump past A, clamped": clamped.error.coeff(d, 1) * d,
        "jump past A, with the far slope S": sp.factor(clamped.error.coeff(d, 1) + rate * S) * d,
        "jump past A, extrapolated": sp.factor(jump.leading.subs(f, 1 + d / h)),
    }
    return [
        {"term": name, "order": 0, "latex": jump.latex(e), "text": str(e)}
        for name, e in errors.items()
    ]


def stencil_is_consistent() -> Check:
    derived = terms()
    table: list[Json] = [
        {"term": name, "order": t.order, "latex": t.latex(t.leading), "text": str(t.leading)}
        for name, t in derived.items()
    ]
    data = {"terms": table, "edge": _edge_rows(derived["jump"])}
    for row in table:
        if row["order"] is not None and row["order"] < 1:
            summary = f"the {row['term']} stencil has an error that does not vanish: {row['text']}"
            witness = {"term": row["term"], "leading_error": row["text"]}
            return Check("fail", summary, row["order"] - 1.0, witness, "symbolic", data)
    orders = ", ".join(f"{row['term']} {row['order'] or 'exact'}" for row in table)
    return Check(
        "pass",
        f"orders of the truncation error, derived from the stencil weights: {orders}",
        None,
        None,
        "symbolic",
        data,
    )
