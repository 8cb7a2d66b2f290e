"""Each equation with a known value reaches it and passes strictly, and each seeded defect fails."""

from functools import partial

import pytest

from tests.engine_defects import DEFECTS, seeded, stated
from tests.equations import GALLERY, equation
from tests.hard_equations import HARD, MAKERS
from verification import verify
from verification.solver import scheme

KNOWN = GALLERY | HARD


def made(name):
    return MAKERS[name]() if name in MAKERS else equation(name)


@pytest.mark.parametrize("name", KNOWN)
def test_it_reaches_its_value(name):
    known = KNOWN[name]
    found = made(name).solve(known.tol)
    print(name, found, f"off by {found.value - known.value:.1e}")
    assert found.reached
    assert abs(found.value - known.value) <= found.error + known.doubt


@pytest.mark.parametrize("name", KNOWN)
def test_it_passes_strictly(name):
    report = verify(made(name), strict=True)
    assert report.status == "pass", str(report)


@pytest.mark.parametrize("defect", DEFECTS, ids=lambda defect: defect.description)
def test_a_defect_in_the_engine_fails(defect, monkeypatch):
    # Where the residual disagrees, refinement.order would refine for minutes.
    monkeypatch.setattr(scheme, "solved", partial(scheme.solved, most_work=3e6))
    with seeded(defect):
        report = verify(stated(defect.equation))
    assert report.status == report[defect.check].status == "fail"


@pytest.mark.parametrize("tol", [1e-3, 1e-4])
@pytest.mark.parametrize("defect", DEFECTS, ids=lambda defect: defect.description)
def test_the_residual_alone_withholds_a_value_that_a_defect_has_moved(defect, tol):
    exact = stated(defect.equation).solve(1e-5).value
    with seeded(defect):
        found = stated(defect.equation).solve(tol, max_work=3e6)
    print(f"{defect.description}: off by {abs(found.value - exact) / tol:.3g} tol", found.reached)
    assert not found.reached or abs(found.value - exact) <= 3 * tol
