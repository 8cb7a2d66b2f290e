"""The audit of the paper, and the table of seeded defects."""

from typing import NamedTuple

from verification.document import Document
from verification.payloads import AuditEntry
from verification.reporting.blocks import Block, Column, Figure, Section, Table, Text
from verification.reporting.sections.checks import WITNESS
from verification.results import SMALL_MODEL


class Cause(NamedTuple):
    title: str
    what: str


CAUSES = {
    "extrapolation": Cause(
        "Jumps past ±A",
        "Linear extrapolation gives a node a negative weight, which the proofs exclude. It is "
        "accurate, but not monotone. The repair clamps the landing point.",
    ),
    "policy-set": Cause(
        "The set of policies",
        "Condition 3 needs opposite orders banned, and condition 2 needs every row free to "
        "choose. The repair leaves the rows free, and uses that every cycle of market orders has "
        "a positive cost.",
    ),
    "own-impact": Cause(
        "The maker's own impact",
        "The maker's market orders move α in the SDE, and not in the equation. The solver follows "
        "the equation.",
    ),
    "truncation": Cause(
        "The truncated domain",
        "The equation in ᾱ lives on the line and the grid ends at ±A, so for fixed A the limit "
        "depends on the boundary rule.",
    ),
    "horizon": Cause("The horizon", "With ψ > 0 the value jumps at t = T."),
}
SLIPS, OTHERS, OURS = (
    "Slips that leave the results true",
    "The other claims",
    "Our own observations",
)
FEW = 3  # the terminal shows up to this many claims in full

CLAIM, STATEMENT = Column("id", "claim", "code"), Column("statement", "statement", "prose")
OVERVIEW = [
    CLAIM,
    Column("where", "where"),
    Column("verdict", "as printed", "status"),
    Column("evidence", "evidence"),
    Column("repaired_verdict", "repaired", "status"),
    Column("repaired_evidence", "evidence"),
    STATEMENT,
]
DETAIL = [
    CLAIM,
    Column("summary", "as printed", "prose"),
    WITNESS,
    Column("threshold", "threshold", "prose"),
    Column("repaired_summary", "repaired", "prose"),
    Column("repaired_witness", "witness", "prose"),
    Column("replay", "replay", "prose"),
]
COLUMNS = (
    "The scheme as printed in arXiv:2512.20850 extrapolates beyond ±A. The repaired one clamps, "
    "lets every row choose its action freely, and starts from a policy without orders. A corrected "
    "claim is false as stated, and true once amended as its finding says. A not-checkable one is "
    "neither proved nor refuted here."
)
LABELS = (
    "Theorem 4.1 itself is quoted and conditional; what is tested is its use for this scheme. A "
    "counterexample may need extreme parameters, so see the findings for what happens with these. "
    "Evidence is symbolic (all parameters), exhaustive (everything on one grid), exact (a "
    "counterexample in rationals), sampled (the cases tried) or a reading of the text."
)
STORED = (
    "The scheme as printed in arXiv:2512.20850 extrapolates beyond ±A, and the repaired one "
    "clamps. A corrected claim is false as stated, and true once amended as its finding says."
)


def in_a_line(claims: list[AuditEntry]) -> str:
    """A one-line summary of the audit. It does not count verdicts, since the division into claims
    is ours and many share one finding."""
    if len(claims) <= FEW:
        return ", ".join(f"{claim['id']}: {claim['verdict']}" for claim in claims)
    groups = {_group(claim) for claim in claims}
    titles = [c.title[0].lower() + c.title[1:] for name, c in CAUSES.items() if name in groups]
    line = f"needing care: {'; '.join(titles)}" if titles else "each claim has its own verdict"
    open_ = [claim["id"] for claim in claims if claim["repaired"]["verdict"] == "not-checkable"]
    return line + (f". Open even once repaired: {', '.join(open_)}" if open_ else "")


def _shared_witnesses(claims: list[AuditEntry]) -> list[str]:
    """Refutations that come down to the same entry of the same matrix."""
    ids: dict[str, list[str]] = {}
    for claim in claims:
        if claim["verdict"] == "refuted" and "exact_entry" in (witness := claim["witness"] or {}):
            entry = [witness.get(key) for key in ("parameters", "exact_entry")]
            ids.setdefault(str(entry), []).append(claim["id"])
    return [
        f"One matrix entry refutes each of {', '.join(same)}, so these are one finding."
        for same in ids.values()
        if len(same) > 1
    ]


def _group(claim: AuditEntry) -> str:
    if not claim.get("in_paper", True):
        return "ours"
    return cause if (cause := claim.get("cause")) and cause in (*CAUSES, "slip") else "others"


def _row(claim: AuditEntry) -> dict[str, object]:
    repaired = claim["repaired"]
    row = {**claim, **{f"repaired_{key}": value for key, value in repaired.items()}}
    if (repaired["summary"], repaired["witness"]) == (claim["summary"], claim["witness"]):
        row["repaired_summary"] = row["repaired_witness"] = None
    return row


def _by_cause(claims: list[AuditEntry], brief: bool) -> list[Block]:
    titles = {name: f"{cause.title}: what follows" for name, cause in CAUSES.items()}
    titles |= {"slip": SLIPS, "others": OTHERS, "ours": f"{OURS}, which the paper does not claim"}
    groups = {name: [_row(c) for c in claims if _group(c) == name] for name in titles}
    causes = [cause._asdict() for name, cause in CAUSES.items() if groups[name]]
    columns = [Column("title", "cause"), Column("what", "what it is", "prose")]
    return [
        *([Table("causes", "The root causes.", columns, causes, brief)] if causes else []),
        *(Text(note, brief) for note in (*_shared_witnesses(claims), COLUMNS, LABELS)),
        *(
            Table(f"audit_{name.replace('-', '_')}", f"{titles[name]}.", OVERVIEW, group, brief)
            for name, group in groups.items()
            if group
        ),
    ]


def audit(report: Document, alone: bool = False) -> Section:
    if not (claims := report.get("claims")):
        return Section("Audit of the paper")
    rows = [_row(claim) for claim in claims]
    # A stored audit may name no causes. Its claims are then shown in one table.
    grouped = all("cause" in claim for claim in claims)
    whole = "Each claim and its verdicts."
    blocks: list[Block] = [
        *(_by_cause(claims, alone) if grouped else [Text(STORED, alone)]),
        Table("audit", whole, OVERVIEW, rows, alone and not grouped, shown=not grouped),
        Table("findings", "The findings.", DETAIL, rows, alone and len(rows) <= FEW),
    ]
    return Section("Audit of the paper", blocks)


def defects(report: Document, alone: bool = False) -> Section:
    if not (table := report.get("defects")):
        return Section("Seeded defects")
    kinds, rows = table["checks"], []
    for row in table["rows"]:
        own = [id for id in row["caught_by"] if not id.startswith(SMALL_MODEL)]
        small = [id.removeprefix(SMALL_MODEL) for id in row["caught_by"] if id not in own]
        marks = dict.fromkeys(small, "small") | dict.fromkeys(own, "paper")
        first = row["caught_by"][0] if marks else "SURVIVES"
        rows.append({**row, **marks, "count": len(marks), "first": first})
    defect = Column("id", "defect", "code")
    overview = [defect, Column("count", "checks", "d"), Column("first", "first to fail", "code")]
    overview.append(Column("description", "what is wrong", "prose"))
    hidden = sum("paper" not in map(row.get, kinds) for row in rows if row["count"])
    note = (
        f"Each of {len(rows)} defects is put alone into the solver or the bounds, and the ordinary "
        f"verification is run. {hidden} of them are caught only on the small test models in which "
        "no term is negligible."
    )
    matrix = [defect, *(Column(kind, kind) for kind in kinds), WITNESS]
    blocks: list[Block] = [
        Text(note, alone),
        Figure("defects", "Which check fails on which defect.", "checks.defects", (rows, kinds)),
        Table("defects", "The defects.", overview, rows, alone),
        Table("defects_by_check", "Defects against checks.", matrix, rows, shown=False),
    ]
    if table["not_passed"]:
        columns = [Column("seed", "seed", "d"), Column("fail", "failed")]
        columns.append(Column("inconclusive", "inconclusive"))
        caption = (
            f"Of {table['valid_sets']} valid parameter sets, those with a check that did not pass."
        )
        blocks.append(Table("valid_sets", caption, columns, table["not_passed"], alone))
    return Section("Seeded defects", blocks)
