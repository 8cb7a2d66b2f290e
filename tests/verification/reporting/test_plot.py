import io

import numpy as np
import pytest
import sympy as sp

from scheme import InputError
from tests.support import EXAMPLES
from verification import Equation, Sup, plot
from verification.files.python_file import load_equation
from verification.runs.plot_data import MOST_NODES, plot_data

x, y, z, k = sp.symbols("x y z k")
u = sp.Function("u")


def coarsely(equation):
    return equation.solve(1.0, max_work=3e5)


def panels(found):
    figure = plot(found)
    figure.savefig(io.BytesIO(), format="png")
    return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]


def legend(axes):
    return [text.get_text().strip() for text in axes.get_legend().get_texts()]


def switching(*coordinates, **at):
    v = u(k, *coordinates)
    hold = sum(v.diff(c, 2) for c in coordinates) - v + sum(coordinates, 0.5) * (2 * k - 1)
    return Equation(
        sp.Max(hold, u(1 - k, *coordinates) - v - 0.1),
        domain={k: range(2)} | dict.fromkeys(coordinates, (-1, 1)),
        boundary=dict.fromkeys(coordinates, "dropped"),
        at=at,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("coordinates", "labels", "cut"),
    [((), ("k", "u"), None), ((x,), ("x", "u"), ""), ((x, y), ("x", "y"), "k = 0"),
     ((x, y, z), ("x", "y"), "z = 0, k = 0")],
)  # fmt: skip
def test_values_and_regions_are_drawn_through_the_point(coordinates, labels, cut):
    found = coarsely(switching(*coordinates, k=0))
    values, regions, *_ = panels(found)
    assert (values.get_xlabel(), values.get_ylabel()) == labels
    assert (values.get_legend() and values.get_legend().get_title().get_text()) == cut
    assert legend(regions) == list(found.options["choice"])


def test_a_name_is_never_read_as_a_formula_or_as_markup():
    found = coarsely(switching(sp.Symbol(r"$\bad{<b>$")))
    assert len(panels(found)) > 2
    assert "&lt;b&gt;" in found._repr_html_() and "<b>" not in found._repr_html_()


def test_an_infinite_depth_does_not_flatten_the_others():
    _, bid, *_ = panels(coarsely(load_equation(f"{EXAMPLES}/equations/two_depths.py:equation")))
    depths = bid.lines[0].get_ydata()
    assert bid.get_ylabel() == "bid" and np.isnan(depths[-1]) and (np.abs(depths[:-1]) < 3).all()


def test_a_report_holds_a_thinned_grid_with_the_point_on_it():
    found = switching(x, y, x=0.3).solve(2e-5)
    grid = plot_data(found, is_thinned=True)
    assert grid["values"].size < 1.05 * MOST_NODES < found.values.size
    assert np.abs(grid["nodes"][1] - 0.3).min() == np.abs(found.grid["x"] - 0.3).min()


def test_the_policy_over_time_the_density_and_paths_are_drawn_and_a_tie_is_blank():
    t, S = sp.symbols("t S")
    v = u(t, S)
    hold = v.diff(t) + 0.02 * S**2 * v.diff(S, 2) + 0.1 * S * v.diff(S) - 0.1 * v
    put = Equation(
        Sup(hold=hold, exercise=sp.Max(100 - S, 0) - v),
        domain={S: (0, 1000)},
        horizon=0.25,
        terminal=sp.Max(100 - S, 0),
        boundary={S: (None, sp.Eq(v, 0))},
        at={S: 100},
    )
    _, _, regions, density, path, _ = panels(put.solve(0.01))
    labels = [(each.get_xlabel(), each.get_ylabel()) for each in (regions, density)]
    assert labels == [("t", "S")] * 2 and legend(regions) == ["hold", "exercise"]
    mesh = regions.collections[0]
    taken, heights = mesh.get_array(), mesh.get_coordinates()[:-1, 0, 1]
    assert taken[heights > 100].max() == 0 == taken[heights < 80].min() - 1 and taken.mask.any()
    assert [line.get_ydata()[0] for line in path.lines] == [100] * 4


def test_only_a_solution_can_be_drawn():
    with pytest.raises(InputError, match="not Equation"):
        plot(switching())
