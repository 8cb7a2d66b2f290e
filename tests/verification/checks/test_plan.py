import pytest

from scheme import SolverError
from verification import Check
from verification.checks.plan import run
from verification.results import worst_status


@pytest.mark.parametrize("error", [SolverError("stuck"), ZeroDivisionError()])
def test_a_check_that_cannot_finish_is_inconclusive(error):
    def crash():
        raise error

    assert [check.status for check in run({"crash": crash}).checks] == ["inconclusive"]


def test_neither_doubt_nor_silence_is_a_pass():
    assert worst_status(["pass", "inconclusive"]) == worst_status([]) == "inconclusive"
    assert worst_status(["inconclusive", "fail", "pass"]) == "fail"


def test_a_failure_needs_a_witness():
    with pytest.raises(ValueError, match="witness"):
        Check("fail", "trust me")
