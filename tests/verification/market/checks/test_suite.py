import numpy as np
import pytest
from hypothesis import given, settings

from scheme.factors import Evaluator
from scheme.market.fast import FastImplicit
from tests.support import HARD_REGIMES, PAPER, failures, valid_settings
from verification.checks.plan import run
from verification.market import barriers
from verification.market.checks import case as case_module
from verification.market.checks.case import grid_nodes
from verification.market.checks.suite import ALL_TERMS, VARIANTS, engine_of, full_plan, grid_plan
from verification.market.defects.catalogue import DEFECTS, INIT
from verification.market.defects.mutation import Defect, seeded


@pytest.mark.slow
@settings(max_examples=25)
@given(valid_settings())
def test_correct_schemes_raise_no_false_alarm(case):
    assert failures(run(grid_plan(case, seed=0)).checks) == {}


@pytest.mark.slow
@settings(max_examples=10)
@given(valid_settings())
def test_the_far_slope_raises_no_false_alarm(case):
    assert failures(run(grid_plan(case.but(boundary="slope"), seed=0)).checks) == {}


def test_a_wrong_gain_is_found_at_whichever_node_it_is():
    small = VARIANTS["implicit"]
    for node in {*range(31)} - {15}:  # the gain at α = 0 is 0
        wrong = f"np.outer(self.alpha * (1 + 1e-9 * (np.arange(points) == {node})), q)"
        with seeded(Defect("one", "", INIT, "np.outer(self.alpha, q)", wrong)):
            check = grid_plan(small, seed=0)["consistency.data"]()
        assert check.status == "fail"
        assert check.witness["alpha"] == pytest.approx(-3 + 0.2 * node)


@pytest.mark.parametrize("regime", HARD_REGIMES)
def test_hard_regimes_pass(regime):
    case = HARD_REGIMES[regime][0].but(alpha_points=31, steps=5)
    assert {check.status for check in run(grid_plan(case, seed=0)).checks} == {"pass"}


def test_extrapolation_is_not_monotone_but_is_consistent():
    found = failures(run(grid_plan(PAPER.but(boundary="extrapolate", steps=20), seed=0)).checks)
    assert {"matrix.z_pattern", "matrix.strict_dominance", "monotonicity.scheme"} <= {*found}
    assert not [id for id in found if id.startswith("consistency")]


def test_the_sharp_upper_barrier_is_within_ten_times_the_solution():
    assert barriers.paper_bounds(PAPER.model)(0) == pytest.approx((-120.04016, 120.1))
    upper = barriers.sharp_bounds(PAPER.model, grid_nodes(PAPER), 101)(0)[1]
    assert 1 < np.max(upper) / PAPER.solve().value.max() < 10


def test_one_inexact_answer_from_highs_is_not_held_against_the_solver():
    case = VARIANTS["no market orders"].but(sell_impact=7.0)  # the dual simplex is 3e-6 off here
    assert grid_plan(case, seed=0)["reference.linear_programme"]().status == "pass"


@pytest.mark.parametrize(
    ("check", "defect"),
    [
        ("policy.rising", None),
        ("policy.unique", "iteration-cut-short"),
        ("monotonicity.comparison", None),
        ("reference.linear_programme", "iteration-cut-short"),
    ],
)
def test_a_large_grid_is_stood_in_for_and_the_summary_says_so(check, defect, monkeypatch):
    monkeypatch.setattr(case_module, "MOST_NODES", 120)

    def found():
        return run({check: grid_plan(ALL_TERMS, seed=0)[check]}).checks[0]

    assert found().status == "pass"
    assert found().summary.endswith("on a coarser grid of 115 nodes")
    if defect:
        with seeded(next(d for d in DEFECTS if d.id == defect)):
            assert found().status == "fail"


@pytest.mark.parametrize("engine", ["fast", "reference"])
def test_each_check_runs_the_engine_that_the_report_names(engine, monkeypatch):
    ran = set()

    def noting(owner, method, name):
        original = getattr(owner, method)
        monkeypatch.setattr(owner, method, lambda *a, **k: ran.add(name) or original(*a, **k))

    noting(Evaluator, "value", "reference")
    noting(FastImplicit, "advance", "fast")
    settings, found = PAPER.but(alpha_points=11, steps=10, max_inventory=1, engine=engine), {}
    for id in (id for id in full_plan(settings, 0) if not id.startswith("all_terms.")):
        ran.clear()
        run({id: full_plan(settings, 0)[id]})
        found[id] = "both" if len(ran) > 1 else next(iter(ran), "none")
    del found["engines.look_up"]  # it shares the solutions of both, and reads the fast one
    assert found == {id: engine_of(id, settings) for id in found}
