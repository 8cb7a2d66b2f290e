"""Each defect against the checks that are known to catch it. ``nox -s defects`` runs them all."""

import pytest

from tests.support import PAPER, failures
from verification.checks.plan import run
from verification.market.checks.suite import full_plan
from verification.market.defects.mutation import Defect, seeded
from verification.market.defects.table import DEFECTS, verify_valid

CAUGHT = {
    "matrix.z_pattern": "central-drift no-clamp",
    "matrix.positive_diagonal": "operator-sign",
    "matrix.strict_dominance": "downwind-drift",
    "matrix.weak_dominance": "order-leaks",
    "matrix.nonnegative_c": "crank-nicolson",
    "matrix.weak_chaining": "order-pays cyclic-start",
    "monotonicity.scheme": "central-drift",
    "all_terms.monotonicity.comparison": "explicit-too-long",
    "stability.bounds": "terminal-sign",
    "stability.barriers": "fast-income",
    "consistency.stencil": "double-diffusion diffusion-unscaled drift-sign",
    "consistency.data": "fill-direction spread-for-cost past-the-limit quote-past-the-limit "
    "signal-at-one-node",
    "all_terms.consistency.data": "terminal-penalty slope-in-cells slope-at-once slope-wrong-fills "
    "slope-before-fill",
    "consistency.leading_term": "drift-one-percent diffusion-at-edge spacing jump-sign "
    "swapped-weights early-clamp swapped-rates jump-without-exit operator-without-dt step-length",
    "all_terms.consistency.leading_term": "jump-rounded swapped-impacts",
    "consistency.operator": "reward-without-dt linear-penalty",
    "all_terms.consistency.operator": "income-without-rate own-impact-sign double-diffusion",
    "all_terms.policy.rising": "central-drift",
    "policy.terminates": "iteration-overshoots",
    "policy.residual": "iteration-sloppy stale-data stale-factors",
    "all_terms.policy.unique": "iteration-cut-short",
    "all_terms.engines.agree": "loop-ends-early fast-loose-stop fast-no-fallback "
    "fast-orders-always fast-own-impact fast-order-chain fast-explicit-edge fast-slope-late "
    "fast-short-chain",
    "all_terms.engines.policy": "fast-policy-sides",
    "engines.look_up": "look-up-off-by-one",
    "all_terms.engines.look_up": "policy-a-step-late",
    "engines.explicit_limit": "explicit-not-refused",
    "all_terms.reference.linear_programme": "iteration-cut-short",
    "reference.exact": "spread-for-cost",
    "reference.manufactured": "swapped-impacts",
    "reference.simulation": "signal-sign",
    "all_terms.reference.simulation": "lower-cheap-orders lower-no-penalty lower-foresight "
    "lower-no-decay",
    "reference.enclosure": "upper-crude lower-long-step",
    "reference.supersolution": "upper-half-diffusion upper-no-margin upper-drift-unsmoothed "
    "upper-corners upper-one-end upper-terminal upper-dear-orders upper-flat-far-field "
    "upper-no-asks upper-thin-spread upper-lenient",
    "reference.stationary": "upper-mean-rate lower-mean-gain lower-no-tilt lower-no-price "
    "lower-late-look lower-fast-rate lower-barred-orders lower-long-period",
    "all_terms.refinement.changes": "fast-income",
}
PAIRS = [(check, id) for check, ids in CAUGHT.items() for id in ids.split()]
BY_ID = {defect.id: defect for defect in DEFECTS}


def test_every_defect_and_every_check_is_listed():
    def kinds(ids):
        return {id.removeprefix("all_terms.") for id in ids}

    assert {id for _, id in PAIRS} == {*BY_ID}
    assert kinds(CAUGHT) == kinds(full_plan(PAPER, 0))


def marked(check, id):
    """A defect in the fast engine has its kernels compiled again."""
    return pytest.param(check, id, marks=[pytest.mark.slow] * id.startswith("fast-"))


@pytest.mark.parametrize(("check", "id"), [marked(*pair) for pair in PAIRS])
def test_the_defect_is_caught(check, id):
    with seeded(BY_ID[id]):
        found = run({check: full_plan(PAPER, 0)[check]}).checks
    assert failures(found)[check].witness


def test_a_defect_is_taken_out_again():
    before = PAPER.solve().value_at_origin
    with seeded(BY_ID["spread-for-cost"]):
        assert PAPER.solve().value_at_origin != before
    assert PAPER.solve().value_at_origin == before


def test_a_defect_that_no_longer_fits_the_source_is_an_error():
    stale = Defect("stale", "", "stencil:drift", "no such text", "")
    with pytest.raises(LookupError, match="must occur once"), seeded(stale):
        pass


@pytest.mark.parametrize("seed", [0, 1, 13, 24])
def test_valid_parameters_do_not_fail(seed):
    assert verify_valid(seed)["fail"] == []
