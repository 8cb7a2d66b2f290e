"""The scheme S, on ordered pairs of values."""

import pytest

from tests.support import heat
from verification import verify


@pytest.mark.parametrize(
    ("changes", "apart"),
    [({"diffusivity": -1}, 1), ({"theta": 0}, 0)],
    ids=["a positive neighbour in A", "a negative diagonal in C"],
)
def test_a_weight_of_the_wrong_sign_is_shown_by_a_dip_at_its_node(changes, apart):
    check = verify(heat(operator=None, quantity=None, **changes))["monotonicity.scheme"]
    witness = check.witness
    assert (check.status, witness["S(w)"] > witness["S(u)"]) == ("fail", True)
    assert abs(witness["largest_dip_at"]["node"] - witness["node"]) == apart
