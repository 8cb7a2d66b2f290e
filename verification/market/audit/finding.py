"""What the test of a claim returns."""

from dataclasses import asdict, dataclass, replace
from typing import Literal, cast

from verification.market.settings import Settings
from verification.payloads import ClaimFinding
from verification.results import Evidence, Json

Verdict = Literal["confirmed", "refuted", "corrected", "not-checkable"]
# Beside the checks' labels: one counterexample in rational arithmetic; our reading of the text.
Grounds = Evidence | Literal["exact", "reading"]


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    evidence: Grounds | None
    summary: str
    witness: Json | None = None
    threshold: Json | None = None

    def to_dict(self) -> ClaimFinding:
        return cast(ClaimFinding, asdict(self))

    def adding(self, remark: str) -> "Finding":
        return replace(self, summary=f"{self.summary}; {remark}")


def verdict(as_stated: object, amended: object = False) -> Verdict:
    """The verdict, from whether the claim holds as stated, and whether it holds once amended."""
    return "confirmed" if as_stated else "corrected" if amended else "refuted"


def is_printed(settings: Settings) -> bool:
    """Whether these are the settings of the scheme as printed, which extrapolates."""
    return settings.grid.boundary == "extrapolate"
