"""What the tests of the textbook schemes share."""

import numpy as np

from tests.textbook import textbook
from verification import verify
from verification.checks.plan import plan_for, run
from verification.subject.building import subject_of

OF_THE_EQUATION = ("consistency.", "reference.equation")


def plan_of(scheme):
    return plan_for(subject_of(scheme))


def judged(scheme):
    """By id, the checks that hold it to its equation."""
    plan = plan_of(scheme)
    checks = run({id: check for id, check in plan.items() if id.startswith(OF_THE_EQUATION)}).checks
    return {check.id: check for check in checks}


def first_part(checks):
    failed = (check.witness for check in checks if check.status == "fail")
    return next((witness["part"] for witness in failed if "part" in witness), None)


def passes_strictly(name):
    report = verify(textbook(name).make(), strict=True)
    return report.status == "pass" and not report.to_dict()["not_checked"]


def written(scheme, folder, levels, names=None):
    """A CSV for each level, with its rows shuffled."""
    names = names or list(map(str, scheme.equation.domain))
    paths = [folder / f"level{level}.csv" for level in levels]
    for path, level in zip(paths, levels, strict=True):
        rows = np.random.default_rng(level).permutation(np.column_stack(scheme.solve(level)))
        np.savetxt(path, rows, delimiter=",", header=",".join([*names, "value"]), comments="")
    return paths


def option(name):
    return "--equation", f"{textbook(name).__file__}:equation"
