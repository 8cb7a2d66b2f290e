"""The engines' results, as users read them."""

import pytest

from verification.market.checks.suite import VARIANTS, grid_plan
from verification.market.defects.mutation import Defect, seeded


def test_a_value_at_the_origin_that_is_read_elsewhere_fails():
    case = VARIANTS["implicit"]
    holding_one = Defect("", "", "solution:Solution.value_at_origin", "(0, 0, 0)", "(0, 0, 1)")
    with seeded(holding_one):
        check = grid_plan(case, seed=0)["engines.look_up"]()
    solution = case.solve()
    assert check.status == "fail"
    assert check.witness["looked_up"] == solution.value_at(0, 0, 1)
    assert check.witness["stored"] == pytest.approx(solution.value_at_origin)
