"""Every equation of the gallery reaches its value, and its scheme passes strictly."""

import pytest

from tests.equations import GALLERY, equation
from verification import verify


@pytest.mark.parametrize("name", GALLERY)
def test_it_reaches_its_value(name):
    known = GALLERY[name]
    found = equation(name).solve(known.tol)
    print(name, found, f"off by {found.value - known.value:.1e}")
    assert found.reached
    assert abs(found.value - known.value) <= found.error + known.doubt


@pytest.mark.parametrize("name", GALLERY)
def test_it_passes_strictly(name):
    report = verify(equation(name), strict=True)
    assert report.status == "pass", str(report)
