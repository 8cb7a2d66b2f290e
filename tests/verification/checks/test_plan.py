import pytest

from scheme import InputError, SolverError
from verification import Check
from verification.checks.plan import run
from verification.results import worst_status


def raising(error):
    def check():
        raise error

    return {"check": check}


@pytest.mark.parametrize("error", [SolverError("stuck"), InputError("past the limit")])
def test_a_check_that_its_subject_stops_is_inconclusive(error):
    assert [check.status for check in run(raising(error)).checks] == ["inconclusive"]


@pytest.mark.parametrize("error", [KeyError, ZeroDivisionError, ValueError, IndexError])
def test_an_error_of_our_own_is_no_verdict(error):
    with pytest.raises(error):
        run(raising(error()))


def test_neither_doubt_nor_silence_is_a_pass():
    assert worst_status(["pass", "inconclusive"]) == worst_status([]) == "inconclusive"
    assert worst_status(["inconclusive", "fail", "pass"]) == "fail"


def test_a_failure_needs_a_witness():
    with pytest.raises(ValueError, match="witness"):
        Check("fail", "trust me")
