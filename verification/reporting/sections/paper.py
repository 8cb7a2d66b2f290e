"""The audit of the paper, and the table of seeded defects."""

from verification.reporting.blocks import Block, Column, Figure, Section, Table, Text
from verification.reporting.sections.checks import WITNESS
from verification.results import SMALL_MODEL, Json

CLAIM = Column("id", "claim", "code")


def audit(report: Json) -> Section:
    if "claims" not in report:
        return Section("Audit of the paper")
    claims, alone = report["claims"], report["kind"] == "audit"
    rows = [
        claim | {f"repaired_{key}": value for key, value in claim["repaired"].items()}
        for claim in claims
    ]
    for row in rows:
        if (row["repaired_summary"], row["repaired_witness"]) == (row["summary"], row["witness"]):
            row["repaired_summary"] = row["repaired_witness"] = None
    overview = [
        CLAIM,
        Column("where", "where"),
        Column("verdict", "as printed", "status"),
        Column("evidence", "evidence"),
        Column("repaired_verdict", "repaired", "status"),
        Column("repaired_evidence", "evidence"),
        Column("statement", "statement", "prose"),
    ]
    detail = [
        CLAIM,
        Column("summary", "as printed", "prose"),
        WITNESS,
        Column("threshold", "threshold", "prose"),
        Column("repaired_summary", "repaired", "prose"),
        Column("repaired_witness", "witness", "prose"),
        Column("replay", "replay", "prose"),
    ]
    note = (
        "The scheme as printed in arXiv:2512.20850 extrapolates beyond ±A and starts policy "
        "iteration from any guess. The repaired one clamps, and starts from an admissible policy. "
        "A corrected claim is false as stated, and true once amended as its finding says."
    )
    blocks: list[Block] = [
        Text(note, alone),
        Table("audit", "Each claim and its verdicts.", overview, rows, alone),
        Table("findings", "The findings.", detail, rows, alone and len(rows) <= 3),
    ]
    return Section("Audit of the paper", blocks)


def defects(report: Json) -> Section:
    if "defects" not in report:
        return Section("Seeded defects")
    found, alone = report["defects"], report["kind"] == "defects"
    kinds, rows = found["checks"], []
    for row in found["rows"]:
        own = [id for id in row["caught_by"] if not id.startswith(SMALL_MODEL)]
        small = [id.removeprefix(SMALL_MODEL) for id in row["caught_by"] if id not in own]
        marks = dict.fromkeys(small, "small") | dict.fromkeys(own, "paper")
        first = row["caught_by"][0] if marks else "SURVIVES"
        rows.append(row | marks | {"count": len(marks), "first": first})
    defect = Column("id", "defect", "code")
    overview = [defect, Column("count", "checks", "d"), Column("first", "first to fail", "code")]
    overview.append(Column("description", "what is wrong", "prose"))
    hidden = sum("paper" not in map(row.get, kinds) for row in rows if row["count"])
    note = (
        f"Each of {len(rows)} defects is put into the solver alone, and the ordinary verification "
        f"is run. {hidden} of them show only on the small models in which every term matters."
    )
    matrix = [defect, *(Column(kind, kind) for kind in kinds), WITNESS]
    blocks: list[Block] = [
        Text(note, alone),
        Figure("defects", "Which check fails on which defect.", "checks.defects", (rows, kinds)),
        Table("defects", "The defects.", overview, rows, alone),
        Table("defects_by_check", "Defects against checks.", matrix, rows, shown=False),
    ]
    if found["not_passed"]:
        columns = [Column("seed", "seed", "d"), Column("fail", "failed")]
        columns.append(Column("inconclusive", "inconclusive"))
        caption = f"Of {found['valid_sets']} valid parameter sets, those that did not simply pass."
        blocks.append(Table("valid_sets", caption, columns, found["not_passed"], alone))
    return Section("Seeded defects", blocks)
