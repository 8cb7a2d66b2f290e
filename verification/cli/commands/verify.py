"""``hjbqvi verify``."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from verification.cli.options import GRID_OPTIONS, add_command, add_scheme, add_seed

if TYPE_CHECKING:
    from verification.cli.call import Call
    from verification.document import Document


def declare(commands: Any) -> None:
    examples = [
        "",
        "--boundary extrapolate",
        "--scheme mine.py:scheme",
        "--baseline old/report.json",
    ]
    add = add_command(
        commands, "verify", "run every check, and write a report", examples, GRID_OPTIONS
    )
    add_scheme(add, "verify a Scheme or StepFunction of your own")
    add("--baseline", type=Path, metavar="REPORT.json", help="fail on a regression from this")
    add("--strict", action="store_true", help="what was not established is inconclusive")
    add("--no-timing", action="store_true", help="leave out the comparison of times")
    add("--deep", action="store_true", help="add the full studies, audit and defects (minutes)")
    add_seed(add)


def run(call: "Call") -> "Document":
    from scheme.files import write_text
    from verification.cli.call import SETTINGS
    from verification.document import strictly
    from verification.reporting.baseline import compared, read_baseline
    from verification.reporting.stored import stored_at, to_json

    path, seed = call.get("baseline"), call.get("seed", 0)
    old = read_baseline(path) if path else None
    if call.get("scheme") is not None:
        from verification.files.scheme_file import load_scheme
        from verification.runs.verify import verify_own

        call.refuse((*SETTINGS, "deep"), "--scheme")
        report = verify_own(load_scheme(call.get("scheme")), call.command, seed, call.bars)
    else:
        from verification.market.runs import verify as runs

        timed, deep = not call.get("no_timing"), call.get("deep")
        report = runs.verify(call.settings, call.command, seed, call.bars, timed, deep, call.helper)
    report = strictly(report) if call.get("strict") else report
    if old is None:
        return report
    assert call.out
    if (path := stored_at(path)).resolve() in (
        call.out.resolve(),
        (call.out / "report.json").resolve(),
    ):
        kept = path.with_name(f"baseline-{''.join(filter(str.isdigit, str(old['created'])))}.json")
        write_text(kept, to_json(old))
        print(f"hjbqvi: the new report replaces the baseline, which is now {kept}", file=sys.stderr)
    return compared(report, old)
