"""The audit of the paper's claims."""

from collections.abc import Sequence

from verification.document import Document
from verification.market.runs.common import market_document
from verification.market.settings import Settings
from verification.results import Stages, silent


def audit(
    settings: Settings, command: str, only: Sequence[str], stages: Stages = silent
) -> Document:
    from verification.market.audit import claims

    found = claims.audit(settings, command, only, stages("claims"))
    replay = command + "".join(f" --claim {name}" for name in only)
    return market_document("audit", settings, replay, seed=0, claims=found) | {
        "title": "arXiv:2512.20850"
    }
