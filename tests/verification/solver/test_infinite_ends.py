"""Infinite and singular ends, a forced impulse, and solvers that cover only a window."""

import io
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.interpolate import PchipInterpolator
from sympy.utilities.lambdify import implemented_function

from scheme import InputError
from tests.equations import PRINTED, equation
from tests.textbook.judging import judged
from verification import Equation, Scheme, plot
from verification.reporting.figures.own import field
from verification.reporting.figures.style import Sheet
from verification.runs.plot_data import plot_data

t, x = sp.symbols("t x")
u = sp.Function("u")
v = u(x)
LINE = {x: (-sp.oo, sp.oo)}
REVERTING = v.diff(x, 2) / 2 - x * v.diff(x) - v  # with the source x², u = (x² + 1)/3


def solved(name, tol):
    found = equation(name).solve(tol)
    assert found.reached and abs(found.value - PRINTED[name].value) <= found.error <= tol
    return found


def covers(estimate, known, most):
    return np.all(abs(estimate.value - known) <= estimate.error) and np.all(estimate.error <= most)


@pytest.fixture(scope="module")
def whole_line():
    return Equation(REVERTING + x**2, domain=LINE, at={x: 1}).solve(1e-3)


@pytest.fixture(scope="module")
def consumption():
    return solved("consumption", 2)


@pytest.fixture(scope="module")
def refinancing():
    return solved("cash_with_refinancing", 1e-4)


def test_a_value_on_the_whole_line_is_right_also_beyond_the_cuts(whole_line):
    assert whole_line.reached and covers(whole_line, 2 / 3, 1e-3)
    far = 2 * whole_line.grid["x"][-1]
    assert covers(whole_line.evaluate(v, x=far), (far**2 + 1) / 3, 0.01 * far**2)


def test_a_figure_shows_where_the_state_goes_and_not_the_cuts(whole_line):
    """The stationary deviation is 0.71, and the state starts at 1."""
    [shown] = plot_data(whole_line)["nodes"]
    assert whole_line.grid["x"][0] < -3 < shown[0] < -1.2 and 1.8 < shown[-1] < 3.5


def test_an_infinite_value_is_refused():
    growing = v.diff(x, 2) / 2 + 0.75 * x * v.diff(x) - v + x**2
    with pytest.raises(InputError, match="does not converge"):
        Equation(growing, domain=LINE, at={x: 1}).solve()


def test_a_singular_end_is_no_node_and_is_kept_out_of_the_figure(consumption):
    assert 0 < consumption.grid["x"][0] < 0.01
    assert covers(consumption.evaluate(v, x=0.1), -6250, 200)
    shown = plot_data(consumption)
    assert shown["values"] == pytest.approx(-625 / shown["nodes"][0], rel=0.05)
    assert shown["values"].min() > -2e4


def test_a_nonlinear_term_is_drawn_but_not_simulated(consumption):
    with pytest.raises(InputError, match="not affine in u, so it has no process"):
        consumption.simulate(10)
    (figure := plot(consumption)).savefig(io.BytesIO(), dpi=20)
    assert [axes.get_ylabel() for axes in figure.axes] == ["u"]


def test_a_forced_impulse_has_its_size_and_its_payout_point(refinancing):
    assert covers(refinancing.evaluate("m", w=0), 0.062645, 5e-3)
    [edge] = refinancing.boundaries("w")
    assert (edge.below, edge.above) == ("retain", "payout") and covers(edge, 0.192592, 5e-3)


def test_a_control_at_a_single_node_is_marked(refinancing):
    grid, figure = plot_data(refinancing), Sheet()
    field(figure, grid, grid["controls"][grid["control_names"].index("m")], "m", [])
    [line] = figure.axes[0].lines
    assert line.get_marker() == "o" and line.get_xdata()[line.get_markevery()].tolist() == [0]


def test_a_table_is_a_coefficient_and_is_called_with_whole_arrays():
    """Its data lie on the line 1 + x, so u = 1 + x/2 inside any ends that agree."""
    table, sizes = PchipInterpolator([-2, -0.5, 1, 2], [-1, 0.5, 2, 3]), []

    def source(places):
        sizes.append(np.size(places))
        return table(places)

    stated = Equation(
        REVERTING + implemented_function("source", source)(x),
        domain={x: (-2, 2)},
        boundary={x: sp.Eq(v, 1 + x / 2)},
        at={x: 0.5},
    )
    sizes.clear()
    found = stated.solve(1e-4)
    assert found.reached and found.value == pytest.approx(1.25, abs=1e-4)
    assert max(sizes) >= found.grid["x"].size - 2


# Its value is cos(x + (1 − t)/2). On a window, the inflow comes from outside.
TRANSPORT = """
import sympy as sp
from verification import Equation

t, x = sp.symbols("t x")
v = sp.Function("u")(t, x)
equation = Equation(
    v.diff(t) + v.diff(x) / 2, domain={x: (-sp.oo, sp.oo)}, horizon=1, terminal=sp.cos(x), at={x: 0}
)
"""


@pytest.mark.parametrize(("speed", "status"), [(0.5, 0), (0.55, 1)])
def test_compare_judges_files_on_their_window(hjbqvi, speed, status):
    Path("transport.py").write_text(TRANSPORT, "utf-8")
    for n in (21, 41, 81):
        nodes = np.linspace(-2, 2, n)
        np.savez(f"{n}.npz", x=nodes, u=np.cos(nodes + speed) + 1 / n)
    files = "21.npz", "41.npz", "81.npz"
    ran = hjbqvi("compare", *files, "--equation", "transport.py:equation", "--json")
    assert (ran.status, [check["id"] for check in ran.json["checks"]]) == (
        status,
        ["compare.limit"],
    )


@pytest.fixture(scope="module")
def contracting():
    """Every path stays inside a window around 0, so a solver there needs no data at its ends."""
    w = u(t, x)
    return Equation(w.diff(t) - x * w.diff(x), domain=LINE, horizon=0.5, terminal=sp.cos(x))


@pytest.mark.parametrize(("speed", "status"), [(1, "pass"), (1.2, "fail")])
def test_a_scheme_is_judged_on_its_window(contracting, speed, status):
    def step(nodes, dt, values):
        slopes = np.diff(values) / np.diff(nodes)
        upwind = np.where(nodes > 0, np.pad(slopes, (1, 0)), np.pad(slopes, (0, 1)))
        return values - dt * speed * nodes * upwind

    scheme = Scheme(
        equation=contracting,
        nodes=lambda level: np.linspace(-2, 2, 20 * 2**level + 1),
        steps=lambda level: 8 * 2**level,
        step=step,
    )
    statuses = {id: check.status for id, check in judged(scheme).items()}
    assert statuses["reference.equation"] == status
    assert status == "fail" or set(statuses.values()) == {"pass"}
