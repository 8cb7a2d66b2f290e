"""The checks, tested on seeded defects."""

from verification.document import Document
from verification.market.runs.common import market_document
from verification.market.settings import Settings
from verification.payloads import DefectTable
from verification.results import Check, Stages, named, silent


def defect_checks(workers: int | None, stages: Stages) -> tuple[list[Check], DefectTable]:
    from verification.market.defects.table import defect_table

    checks, table = defect_table(workers, stages("defects"))
    return named(checks), table


def defects(command: str, workers: int | None, stages: Stages = silent) -> Document:
    checks, table = defect_checks(workers, stages)
    report = market_document("defects", Settings(), command, checks=checks, seed=0, defects=table)
    return report | {"title": "seeded defects"}
