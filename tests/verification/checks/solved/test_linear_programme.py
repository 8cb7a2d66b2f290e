"""A step against its linear programme."""

from tests.support import heat
from verification import verify


def test_a_programme_without_a_least_vector_is_no_pass():
    backwards = heat(diffusivity=-1, operator=None, quantity=None)
    check = verify(backwards)["reference.linear_programme"]
    assert (check.status, "could not solve the step" in check.summary) == ("inconclusive", True)
