"""The cases of a sweep."""

from verification.document import Document, subject_of
from verification.estimator import supported_digits
from verification.reporting.blocks import Block, Column, Figure, Section, Table, Text, show
from verification.reporting.sections.checks import STATUS
from verification.reporting.sections.thresholds import EXPORTED, in_numbers

MAPPED_MARGINS, LISTED_CASES, PRINTED_CASES = 4, 1_000, 40
MARKET_VALUES = [
    Column("value_at_origin", "v(0, 0, 0)", ".6g"),
    Column("profit_rate", "profit rate", ".6g"),
]
# Other columns have these names, so a parameter may not.
TAKEN = ("case", "status", "value", "error", "reached", "problem", "format_version")


def sweep(report: Document) -> Section:
    cases = report["cases"]
    names = [f"{n} (parameter)" if n in TAKEN else n for n in cases[0]["parameters"]]
    rows = [
        {**case, **dict(zip(names, case["parameters"].values(), strict=True))}
        | {f"margin of {id}": margin for id, margin in case["margins"].items()}
        | {"problem": "; ".join(f"{p['id']}: {p['summary']}" for p in case["problems"][:1])}
        for case in cases
    ]
    columns = [Column("case", "case", "d"), STATUS, *(Column(n, n, ".6g") for n in names)]
    if subject_of(report) == "market":
        known = [c for c in MARKET_VALUES if any(row.get(c.key) is not None for row in rows)]
        columns += (values := known or MARKET_VALUES[:1])
        value = values[0]
    else:
        digits = [supported_digits(v, c.get("error")) for c in cases if (v := c.get("value"))]
        title = "gain" if (report["settings"] or {}).get("gain") else "value"
        value = Column("value", title, f".{max(digits, default=6)}g")
        columns += [value, Column("error", "error", ".2g")]
    problem = Column("problem", "first problem", "prose")
    ids = list(dict.fromkeys(id for case in cases for id in case["margins"]))
    margins = [Column(f"margin of {id}", f"margin of {id}", ".3g") for id in ids]
    caption = "The cases" if len(rows) <= LISTED_CASES else f"The first {LISTED_CASES:,} cases"
    blocks: list[Block] = [
        Text(f"{report['resumed']:,} of {len(rows):,} cases were already finished.", True),
        Table("sweep", "All cases.", [*columns, *margins, problem], rows, shown=False),
    ]
    by_inventory = [
        row | at_q for row, case in zip(rows, cases, strict=True) for at_q in in_numbers(case)
    ]
    if by_inventory:
        exported = [columns[0], *columns[2 : 2 + len(names)], *EXPORTED]
        blocks.append(Table("thresholds", "The thresholds.", exported, by_inventory, shown=False))
    failing = [p["id"] for case in cases for p in case["problems"] if p["status"] == "fail"]
    mapped = dict.fromkeys(["matrix.strict_dominance", "stability.bounds", *failing])
    drawn = [
        (value.key, value.title, value.title if value.key != "value" else f"The {value.title}")
    ]
    drawn += [(f"margin of {id}", f"margin of {id}", f"Margin of {id}") for id in mapped]
    for k, (key, label, opening) in enumerate(drawn[: 1 + MAPPED_MARGINS]):
        about = f"{opening} against {', '.join(map(show, names[:2]))}."
        if any(row.get(key) is not None for row in rows):
            blocks.append(Figure(f"sweep_{k}", about, "sweep.cases", (rows, names, key, label)))
    listed = rows[:LISTED_CASES]
    caption += "; tables/sweep.csv has every margin too." if ids else "."
    caption += " Their thresholds are in tables/thresholds.csv." if by_inventory else ""
    blocks.append(Table("cases", caption, [*columns, problem], listed, len(rows) <= PRINTED_CASES))
    return Section("Cases", blocks)
