"""The explicit method timed against the implicit one."""

from verification.document import Document
from verification.market.runs.common import market_document, started
from verification.market.settings import Settings
from verification.results import Stages, silent


def timing(settings: Settings, command: str, short: bool, stages: Stages = silent) -> Document:
    from verification.market.studies.timing import FULL, SHORT, compare

    with started(settings):
        found = compare(settings, SHORT if short else FULL, stages("timing"))
    return market_document("timing", settings, command, timing=found)
