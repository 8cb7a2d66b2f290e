"""The ordinary verification, run on each seeded defect and on valid parameter sets."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, TypeVar

from verification.checks.plan import run
from verification.market.checks.suite import full_plan, model_plan
from verification.market.defects import bounds, catalogue
from verification.market.defects.mutation import Defect, seeded
from verification.market.defects.valid import valid_settings
from verification.market.executors import WorkersLost, local
from verification.market.settings import Settings, without_manipulation_warning
from verification.payloads import DefectRow, DefectTable, ValidSet
from verification.results import SMALL_MODEL, Check, Progress, judge

DEFECTS = (*catalogue.DEFECTS, *bounds.BOUND_DEFECTS)
VALID_SETS = 200

Row = TypeVar("Row")


def _unless_it_crashes(check: Callable[[], Check]) -> Check:
    try:
        return check()
    except (ArithmeticError, LookupError, ValueError) as error:  # caused by the defect
        return Check("inconclusive", f"the defect raises {type(error).__name__}: {error}")


def verify_with(defect: Defect) -> DefectRow:
    """Verify with the defect seeded. Only a failure, which always has a witness, catches it."""
    with seeded(defect):
        plan = full_plan(Settings(), seed=0)
        checks = run({id: partial(_unless_it_crashes, check) for id, check in plan.items()}).checks
    failed = [check for check in checks if check.status == "fail"]
    return {
        "id": defect.id,
        "description": defect.description,
        "caught_by": [check.id for check in failed],
        "inconclusive": [check.id for check in checks if check.status == "inconclusive"],
        "witness": failed[0].witness if failed else None,
    }


def verify_valid(seed: int) -> ValidSet:
    with without_manipulation_warning():
        outcome = run(model_plan(valid_settings(seed), seed))
    return {
        "seed": seed,
        "fail": [check.id for check in outcome.checks if check.status == "fail"],
        "inconclusive": [check.id for check in outcome.checks if check.status == "inconclusive"],
        "not_checked": list(outcome.not_checked),
    }


def _each(
    executor: Executor, work: Callable[[Any], Row], items: Sequence[Any], progress: Progress | None
) -> Iterator[Row]:
    for done, result in enumerate(executor.map(work, items), start=1):
        yield result
        if progress:
            progress(done, len(items))


def verdicts(rows: list[DefectRow], kinds: list[str], valid: list[ValidSet]) -> dict[str, Check]:
    survivors = [row["id"] for row in rows if not row["caught_by"]]
    catching = {name.removeprefix(SMALL_MODEL) for row in rows for name in row["caught_by"]}
    idle = [kind for kind in kinds if kind not in catching]
    alarms = [row for row in valid if row["fail"]]
    open_ = [row for row in valid if row["inconclusive"]]
    return {
        "defects.all_caught": judge(
            not survivors,
            f"each of {len(rows)} seeded defects makes a check fail, with a witness",
            f"{len(survivors)} of {len(rows)} seeded defects are not caught",
            -len(survivors),
            {"survivors": survivors},
        ),
        "defects.every_check_bites": judge(
            not idle,
            f"each of {len(kinds)} checks catches at least one defect",
            f"{len(idle)} of {len(kinds)} checks catch nothing",
            -len(idle),
            {"idle": idle},
        ),
        "defects.no_false_failure": judge(
            not alarms,
            f"no check fails on {len(valid)} valid parameter sets; {len(open_)} have an "
            "inconclusive one",
            f"a check fails on {len(alarms)} of {len(valid)} valid parameter sets",
            -len(alarms),
            {"sets": alarms},
        ),
    }


def defect_table(
    workers: int | None,
    progress: Progress | None = None,
    defects: Sequence[Defect] = DEFECTS,
    valid_sets: int = VALID_SETS,
) -> tuple[dict[str, Check], DefectTable]:
    kinds = [name for name in full_plan(Settings(), 0) if not name.startswith(SMALL_MODEL)]
    rows: list[DefectRow] = []
    valid: list[ValidSet] = []
    try:
        with local(workers) as executor:  # extend keeps what was finished before an error
            rows.extend(_each(executor, verify_with, defects, progress))
            valid.extend(_each(executor, verify_valid, range(valid_sets), progress))
        checks = verdicts(rows, kinds, valid)
    except WorkersLost as error:
        if not rows:
            raise
        # A failure stands, but a partial run cannot show a pass.
        checks = {id: c for id, c in verdicts(rows, [], valid).items() if c.status == "fail"}
        done = f"{len(rows)} of {len(defects)} defects and {len(valid)} of {valid_sets} valid sets"
        checks["defects.finished"] = Check("inconclusive", f"after {done}, {error}")
    open_ = [row for row in valid if row["fail"] or row["inconclusive"]]
    return checks, {"checks": kinds, "rows": rows, "valid_sets": len(valid), "not_passed": open_}
