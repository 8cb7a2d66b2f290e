from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erf

from scheme import InputError, SolverError
from tests.gallery import example
from tests.support import heat
from verification import Scheme
from verification.studies.schemes.family import Family
from verification.studies.schemes.refinement import estimate, refine, refine_to

HEAT = np.exp(-(np.pi**2) / 10)


def with_errors(error, **changes):
    """A stationary scheme whose solution is x² + error(h)."""
    scheme = Scheme(
        nodes=lambda level: np.linspace(0, 1, 2**level + 1),
        horizon=None,
        terminal=lambda x: x**2,
        step=lambda x, dt, v: x**2 + error(x[1]),
        quantity=lambda x, v: v[0],
    )
    return Family(replace(scheme, **changes))


@pytest.mark.parametrize(
    ("error", "expected", "status"),
    [
        (lambda h: h, 1, "pass"),
        (lambda h: h, 2, "fail"),
        (lambda h: 1 / h, None, "inconclusive"),
        (lambda h: 0, 1, "inconclusive"),
    ],
)
@pytest.mark.parametrize("changes", [{}, {"quantity": None}])
def test_the_verdict_on_the_order(error, expected, status, changes):
    assert refine(with_errors(error, **changes), 4, expected, 0.1).check.status == status


def test_without_a_quantity_the_error_is_that_of_the_finest_grid():
    family = with_errors(lambda h: h**2, quantity=None)
    found = refine(family, 4, None, 0.1).headline
    assert (found["limit"], found["order"]) == (None, pytest.approx(2))
    assert found["error_estimate"] == pytest.approx(1.25 / 64)
    refined = refine_to(family, 1e-3)
    assert refined.check.status == "pass"
    assert refined.finest.mesh.final.value[0] <= refined.headline["error_estimate"] <= 1e-3


@pytest.mark.parametrize(
    ("scheme", "known", "tolerance"),
    [
        (heat(), HEAT, 1e-4),
        (example("market_making.py:explicit"), 2.18989092, 1e-6),
        (example("huggett.py:scheme"), -180.4960, 1e-2),
        (example("butterfly.py:implicit"), 2.29768, 1e-2),
    ],
)
def test_a_limit_that_passes_is_within_its_estimate(scheme, known, tolerance):
    refined = refine_to(Family(scheme), tolerance)
    assert refined.check.status == "pass"
    assert abs(refined.headline["limit"] - known) <= refined.headline["error_estimate"] <= tolerance
    assert refined.headline["covers"] in refined.check.summary


def test_a_point_just_past_a_node_looks_first_order_and_is_still_covered():
    family = with_errors(lambda h: 0, quantity=lambda x, v: np.interp(0.03, x, v))
    found = estimate(family.ladder.first(6))
    assert found.errors["grids"] < 1e-12 < abs(found.limit - 0.03**2) <= found.error


def test_a_jump_just_past_a_node_looks_first_order_and_is_still_covered():
    scheme = heat(diffusivity=0.01, terminal=lambda x: 1.0 * (x > 0.501))
    found = estimate(Family(scheme).ladder.first(6))
    truth = (1 - erf(0.001 / np.sqrt(4e-3))) / 2
    assert found.errors["grids"] < abs(found.limit - truth) <= found.error


@pytest.mark.parametrize(
    ("family", "tolerance", "cause"),
    [
        (Family(heat()), 1e-9, "work limit"),
        (Family(heat()), 1e-18, "own tolerance"),
        (with_errors(lambda h: h**0.1), 100, "work limit"),
        (Family(heat(theta=0.5)), 1e-2, "not monotone"),
        (with_errors(lambda h: h, step=lambda x, dt, v: x[1] - v / 2), 1, "not monotone"),
        (Family(heat(steps=lambda level: 10)), 1e-2, "steps, which do not grow"),
        (Family(heat(nodes=lambda level: np.linspace(0, 1, 9))), 1e-2, "nodes, which do not grow"),
    ],
)
def test_what_is_out_of_reach_is_inconclusive_and_says_why(family, tolerance, cause):
    refined = refine_to(family, tolerance, most_work=2e6)
    assert refined.check.status == "inconclusive"
    assert cause in refined.stored["stopped_by"]


@pytest.mark.parametrize(
    "family",
    [Family(heat(nodes=np.linspace(0, 1, 9))), with_errors(abs, nodes=lambda level: [0, 0.5, 1])],
)
def test_nodes_that_cannot_be_refined_are_refused(family):
    for study in (lambda: refine(family, 4, None, 0.1), lambda: refine_to(family, 1e-3)):
        with pytest.raises(InputError, match="supply nodes"):
            study()


def test_a_breakdown_names_its_level():
    family = with_errors(lambda h: h if h > 0.3 else np.nan)
    with pytest.raises(SolverError, match="on level 2"):
        refine(family, 4, None, 0.1)


def test_changes_are_found_on_nodes_that_are_no_product():
    def triangle(level):
        line = np.linspace(0, 1, 2 * 2**level + 1)
        return [(x, y) for x in line for y in line if y <= x]

    changes = {"terminal": lambda p: p[:, 0], "step": lambda p, dt, v: p[:, 0] + p[1, 0]}
    refined = refine(with_errors(abs, nodes=triangle, quantity=None, **changes), 4, 1, 0.01)
    assert refined.headline["errors"] == pytest.approx([1 / 4, 1 / 8, 1 / 16])
