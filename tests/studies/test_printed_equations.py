"""Equations as papers print them: their values, controls and boundaries, and the checks."""

import pytest
import sympy as sp

from tests.equations import PRINTED, equation
from tests.literature_equations import LITERATURE
from verification import Equation, enclose, market_equation, verify

t, alpha, q = sp.symbols("t alpha q")


def solved(name):
    return equation(name).solve(PRINTED[name].tol)


def assert_covers(what, estimate, known, doubt):
    """A wide error would cover anything, so it must also be within 1 %."""
    print(f"{what}: {estimate.value:.8g} ± {estimate.error:.2g}, for {known}")
    assert abs(estimate.value - known) <= estimate.error + doubt
    assert estimate.error <= 0.01 * abs(known)


@pytest.mark.parametrize("name", PRINTED)
def test_it_reaches_its_value(name):
    found, known = solved(name), PRINTED[name]
    print(name, found, f"off by {found.value - known.value:.1e}")
    assert found.reached
    assert abs(found.value - known.value) <= found.error + known.doubt


@pytest.mark.parametrize("name", PRINTED)
def test_it_passes_strictly(name):
    report = verify(equation(name), strict=True)
    assert report.status == "pass", str(report)


def test_the_bid():
    assert_covers("bid", solved("quotes").evaluate("bid"), 3.313045, 1e-6)


def test_the_bid_from_the_values_alone():
    u, (k, gamma) = sp.Function("u"), sp.symbols("k gamma")
    bid = sp.log(1 + gamma / k) / gamma + u(t, q) - u(t, q + 1)
    assert_covers("bid", solved("quotes_eliminated").evaluate(bid), 3.313045, 1e-6)


def test_the_speed_of_selling():
    h, (b, k) = sp.Function("h")(t, alpha, q), sp.symbols("b k")
    speed = solved("execution").evaluate(-(b * q + h.diff(q)) / (2 * k))
    assert_covers("speed", speed, 0.634629, 1e-6)


def test_the_amount_that_is_raised():
    assert_covers("issue", solved("cash_with_refinancing").evaluate("m", w=0), 0.062645, 1e-6)


@pytest.mark.parametrize(
    ("name", "along", "options", "known", "doubt"),
    [
        ("cash_with_liquidation", "w", ("retain", "payout"), 0.221769, 1e-6),
        ("cash_with_refinancing", "w", ("retain", "payout"), 0.192592, 1e-6),
        ("default", "x", ("default", "operate"), 0.0243845, 1e-7),
    ],
)
def test_the_free_boundary(name, along, options, known, doubt):
    [edge] = solved(name).boundaries(along)
    assert (edge.below, edge.above) == options
    assert_covers(name, edge, known, doubt)


def test_the_papers_equation_on_the_whole_line_is_inside_the_proved_interval():
    paper = market_equation()
    whole = paper.replace(domain={**paper.domain, alpha: (-sp.oo, sp.oo)}, boundary=None)
    found, proved = whole.solve(1e-6), enclose(width=1e-5)
    print(found, f"in [{proved.lower:.8f}, {proved.upper:.8f}]")
    assert found.reached
    assert proved.lower <= found.value - found.error < found.value + found.error <= proved.upper


@pytest.mark.parametrize("case", LITERATURE, ids=lambda case: case.__name__)
def test_an_equation_from_the_literature_reaches_its_value(case):
    arguments, tol, true = case()
    found = Equation(**arguments).solve(tol)
    print(case.__name__, found, f"off by {found.value - true:.1e}")
    assert found.reached
    assert abs(found.value - true) <= found.error
