import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheme import InputError
from verification.estimator import analyse, converges


def cells(*counts):
    return [count**-0.5 for count in counts]


# NASA's tutorial on spatial convergence, then Table 1 of Celik et al. (2008).
PUBLISHED = [
    ([1, 2, 4], [0.97050, 0.96854, 0.96178], "monotone", 1.786170, 0.971300, 0.103083),
    (cells(18000, 8000, 4500), [6.063, 5.972, 5.863], "monotone", 1.533969, 6.1685, 2.174987),
    (cells(18000, 4500, 980), [10.788, 10.725, 10.605], "monotone", 0.751901, 10.8801, 1.067204),
    (cells(18000, 4500, 980), [6.0042, 5.9624, 6.0909], "oscillatory", 1.507692, 6.0269, 0.472038),
]  # fmt: skip


@pytest.mark.parametrize(("h", "values", "kind", "order", "limit", "gci"), PUBLISHED)
def test_published_tables(h, values, kind, order, limit, gci):
    found = analyse(h, values)
    assert found.convergence == kind
    assert (found.order, found.gci_percent) == pytest.approx((order, gci), abs=1e-6)
    assert found.limit == pytest.approx(limit, abs=5e-5)  # as printed


@pytest.mark.parametrize(
    ("h", "values", "expected"),
    [
        ([1, 2, 4], [2, 5, 17], ("monotone", 2, 1)),
        ([1, 2, 4], [1.4, 1.2, 1.1], ("divergent", None, None)),
        ([1 / 110, 1 / 100, 1 / 50], [1 + 1 / 110, 1.01, 1.02], ("monotone", 1, 1)),
        ([1, 2, 4], [0, 0.03, 0.15], ("monotone", 2, -0.01)),
        ([1, 2, 4], [1, 1, 1.1], ("undetermined", None, None)),
        ([1, 2, 4], [3, 3, 3], ("exact", None, 3)),
        ([1, 2], [1, 2], ("undetermined", None, None)),
    ],
)
def test_awkward_tables(h, values, expected):
    found = analyse(h, values)
    assert (found.convergence, found.order, found.limit) == pytest.approx(expected)


def test_a_finest_value_of_zero_has_no_relative_gci():
    assert analyse([1, 2, 4], [0, 0.03, 0.15]).gci_percent is None


@pytest.mark.parametrize("errors", [[0, 0, 0], [1.1e-15, 0.9e-15, 1.3e-15]])
def test_errors_at_round_off_have_no_order(errors):
    found = analyse([1, 2, 4], errors, errors=True)
    assert (found.convergence, found.order) == ("exact", None)
    assert converges([1, 2, 4], errors, errors=True, expected=2).status == "inconclusive"


@pytest.mark.parametrize(
    ("errors", "status"),
    [
        ([1, 4, 16], "pass"),
        ([1, 2, 4], "fail"),
        ([1, 2.0**76, 2.0**152], "fail"),
        ([1, np.nan, 16], "fail"),
        ([4, 2, 1], "fail"),
        ([1, 3.4, 8], "inconclusive"),
        ([1, -4, 16], "inconclusive"),
    ],
)
def test_a_claimed_order_of_two(errors, status):
    check = converges([1, 2, 4], errors, errors=True, expected=2).check()
    assert check.status == status
    assert ("run h = 0.5 next" in check.summary) == (status == "inconclusive")


@given(st.floats(0.3, 4), st.floats(1.1, 3), st.floats(1.1, 3), st.permutations(range(3)))
def test_a_power_law_is_recovered_for_any_ratios_in_any_row_order(order, first, second, rows):
    h = np.array([1, first, first * second])[rows]
    found = analyse(h, 7 - h**order)
    assert (found.order, found.limit) == pytest.approx((order, 7), rel=1e-8)


@pytest.mark.parametrize("h", [[1, 1, 2], [0, 1, 2], [-1, 1, 2], [1, 2, np.inf]])
def test_bad_spacings_are_refused(h):
    with pytest.raises(InputError, match=" h"):
        analyse(h, [1, 2, 3])


@pytest.mark.parametrize(("coarsest", "status"), [(16, "pass"), (8, "inconclusive")])
def test_an_order_that_has_not_settled_is_no_pass(coarsest, status):
    found = converges([1, 2, 4], [1, 4, coarsest], errors=True, expected=2)
    assert (found.status, found.analysis.order) == (status, pytest.approx(2))
