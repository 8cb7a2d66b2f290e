"""Adding grids until the order has settled."""

from tests.support import heat
from verification import verify


def test_grids_are_added_until_the_order_settles(monkeypatch):
    scheme = heat(operator=None, quantity=lambda x, v: v.max() - 8 * x[1] ** 2)
    check = verify(scheme)["refinement.order"]
    assert (check.status, len(check.data["values"]) > 4) == ("pass", True)
    monkeypatch.setattr("verification.subject.ladder.Ladder.affords", lambda *_: False)
    check = verify(scheme)["refinement.order"]
    assert (check.status, len(check.witness["values"])) == ("inconclusive", 4)
    assert "levels=5" in check.summary
