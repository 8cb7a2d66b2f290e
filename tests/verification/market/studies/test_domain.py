import pytest

import verification
from scheme import InputError, NarrowDomainWarning
from scheme.market.domain import ORIGIN
from tests.support import PAPER
from verification.market.checks import suite
from verification.market.studies import domain
from verification.market.studies.extrapolation import refine_to

SLOW_SIGNAL = PAPER.but(mean_reversion=0.3, alpha_max=100, max_inventory=1, horizon=1)
COARSE = SLOW_SIGNAL.but(alpha_points=21, steps=10)
TRUE_VALUE = SLOW_SIGNAL.but(alpha_max=800, alpha_points=801)


@pytest.mark.parametrize(
    ("command", "status"),
    [("solve", 0), ("solve --strict", 3), ("refine --levels 3", 0), ("refine --tol 1e-2", 3)],
)
def test_a_narrow_range_is_named_with_its_size_and_remedy(hjbqvi, command, status):
    ran = hjbqvi(*command.split(), *COARSE.options(), "--json")
    (warning,) = ran.json["warnings"]
    assert (ran.status, ran.err.count(warning)) == (status, 1)
    assert "%) too low" in warning and "set alpha_max" in warning
    assert ran.json["domain"]["relative_effect"] == pytest.approx(0.12, abs=0.015)
    assert ran.json["domain"]["too_narrow"] is True


@pytest.mark.parametrize("command", ["solve --strict", "refine --levels 3", "refine --tol 1e-4"])
def test_the_papers_case_gets_no_warning(hjbqvi, command):
    ran = hjbqvi(*command.split(), "--json")
    assert (ran.status, ran.json["warnings"], ran.json["domain"]["too_narrow"]) == (0, [], False)


def test_the_far_slope_is_within_a_percent_and_the_remedy_works():
    truth = TRUE_VALUE.solve().value_at_origin
    assert SLOW_SIGNAL.but(boundary="slope").solve().value_at_origin == pytest.approx(truth, 0.01)
    found = domain.measure_domain(SLOW_SIGNAL)
    assert found.effect == pytest.approx(truth - SLOW_SIGNAL.solve().value_at_origin, 0.01)
    wider = float(found.remedy.split()[3])
    assert not domain.measure_domain(SLOW_SIGNAL.but(alpha_max=wider)).too_narrow


def test_a_tolerance_that_is_met_includes_the_effect_of_the_range():
    refined, _ = refine_to(COARSE.but(boundary="slope"), 1e-2, ORIGIN)
    check, found = refined.check, refined.stored
    error = abs(check.data["limit"] - TRUE_VALUE.solve().value_at_origin)
    assert check.status == "pass"
    assert 1e-4 < error <= found["error_parts"]["domain"] <= check.data["error_estimate"]


def test_a_range_that_cannot_be_measured_is_no_pass(hjbqvi, monkeypatch):
    def refuse(*_):
        raise InputError("past a limit")

    monkeypatch.setattr(domain, "assess", refuse)
    for command in ("solve --strict", "refine --tol 1e-2"):
        ran = hjbqvi(*command.split(), *COARSE.options(), "--json")
        assert ran.status == 3
        assert "could not be measured" in ran.json["checks"][0]["summary"]


def test_verify_warns_once_in_python_and_still_passes(monkeypatch):
    monkeypatch.setattr(suite, "full_plan", lambda case, seed, *_: suite.grid_plan(case, seed))
    with pytest.warns(NarrowDomainWarning) as caught:
        report = verification.verify(COARSE.model, COARSE.grid)
    (warning,) = caught
    assert report and warning.filename == __file__
    assert report.to_dict()["warnings"] == [str(warning.message)]
    assert report.to_dict()["domain"]["too_narrow"] is True
