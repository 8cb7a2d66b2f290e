"""Turn each "fail" and "inconclusive" in verification/ into "pass", and see that a test goes red.

    python tests/studies/mutants.py [SOURCE ...] [--tests TEST ...]

In a copy of the project, every such place is wrapped in a switch. One run of the tests records
which of them reach which place. Then each switch is thrown in turn, in a process of its own.
Only the status changes, so a test that reads just the wording or the witness stays green.
"""

import argparse
import ast
import multiprocessing
import os
import shutil
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).resolve().parents[2]
VERDICTS = ("fail", "inconclusive")
# Each call of these is a place of its own, or one test of the function would do for all callers.
PRODUCERS = ("judge", "broken_by")
# These take the name of a field or a heading, and no status.
LABELLERS = ("Column", "count", "get")
OPTIONS = ("-q", "--tb=no", "-p", "no:cacheprovider", "-m", "")  # with the slow tests
# Imported once for all mutants. None of the project's modules may be among them.
PRELOADED = ["hypothesis", "matplotlib.figure", "numba", "scipy.optimize", "scipy.stats", "sympy"]

# It talks through the environment, so that it also works in the processes that a test starts.
SWITCH = """
import dataclasses, os

def at(place, found):
    if getattr(found, "status", found) == "pass":
        return found
    if log := os.environ.get("MUTANTS_LOG"):
        with open(log, "a", encoding="utf-8") as file:
            file.write(f"{place}\\t{os.environ.get('PYTEST_CURRENT_TEST', '')}\\n")
    if place != os.environ.get("MUTANT"):
        return found
    return "pass" if isinstance(found, str) else dataclasses.replace(found, status="pass")
"""


class Place(NamedTuple):
    path: str
    line: int
    column: int
    end_line: int
    end_column: int

    def __str__(self):
        return f"{self.path}:{self.line}:{self.column + 1}"


def called(call):
    return getattr(call.func, "attr", None) or getattr(call.func, "id", None)


def is_produced(node, parents):
    """Whether a literal is handed on as a status: not compared with, a key, a type or a label."""
    parent = parents[node]
    match parent:
        case ast.Compare() | ast.Subscript() | ast.MatchValue():
            return False
        case ast.Dict():
            return node not in parent.keys
        case ast.Call():
            return called(parent) not in LABELLERS
        case ast.IfExp():
            # Beside other words, "fail" is a verb in a sentence.
            words = [e.value for e in (parent.body, parent.orelse) if isinstance(e, ast.Constant)]
            return all(word in (None, "pass", *VERDICTS) for word in words)
        case ast.Tuple() | ast.List() | ast.Set():
            # ``return "fail", why`` produces a status. A list of several only names them.
            statuses = [e for e in parent.elts if getattr(e, "value", None) in ("pass", *VERDICTS)]
            return len(statuses) == 1 and is_produced(parent, parents)
    return True


def places_in(path):
    tree = ast.parse((ROOT / path).read_bytes())
    parents = {child: node for node in ast.walk(tree) for child in ast.iter_child_nodes(node)}
    return sorted(
        Place(path, node.lineno, node.col_offset, node.end_lineno, node.end_col_offset)
        for node in parents
        if (isinstance(node, ast.Call) and called(node) in PRODUCERS)
        or (
            isinstance(node, ast.Constant) and node.value in VERDICTS and is_produced(node, parents)
        )
    )


def copy_with_switches(copy, places):
    """No line moves, so that tracebacks in the copy fit the original."""
    ignored = shutil.ignore_patterns(".git", ".*cache", ".nox", ".venv", "*.pyc")
    shutil.copytree(ROOT, copy, ignore=ignored)
    (copy / "mutants_switch.py").write_text(SWITCH, "utf-8")
    insertions = defaultdict(list)
    for place in places:
        opening = f"__import__('mutants_switch').at('{place}', "
        insertions[place.path] += [(*place[1:3], opening), (*place[3:], ")")]
    for path, found in insertions.items():
        lines = (copy / path).read_bytes().splitlines(keepends=True)  # ast counts bytes
        for line, column, text in sorted(found, reverse=True):
            lines[line - 1] = lines[line - 1][:column] + text.encode() + lines[line - 1][column:]
        (copy / path).write_bytes(b"".join(lines))


class Outcomes:
    """A plugin of pytest. An error on import belongs to no test, so it makes none red."""

    def __init__(self):
        self.seconds, self.red = defaultdict(float), []

    def pytest_runtest_logreport(self, report):
        self.seconds[report.nodeid] += report.duration
        if report.failed:
            self.red.append(report.nodeid)


def run_here(copy, arguments, environment):
    os.chdir(copy)
    os.environ.update(environment, PYTHONPATH=str(copy))
    sys.path.insert(0, str(copy))
    with (copy.parent / "pytest.log").open("w") as log:
        os.dup2(log.fileno(), 1)
    outcomes = Outcomes()
    status = pytest.main([*OPTIONS, *arguments], [outcomes])
    return status, outcomes


def run(copy, arguments, **environment):
    """In a fresh process, so that nothing that one mutant has cached is seen by the next."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as process:
        return process.submit(run_here, copy, arguments, environment).result()


def reaching(copy, tests):
    """For each place, the green tests that reach it, the cheapest first."""
    log = copy.parent / "reached.log"
    log.touch()
    status, outcomes = run(copy, tests, MUTANTS_LOG=str(log))
    if status not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
        sys.exit((copy.parent / "pytest.log").read_text("utf-8"))
    for test in outcomes.red:
        print(f"left out, since it is red without a mutant: {test}")
    green = {test: s for test, s in outcomes.seconds.items() if test not in outcomes.red}
    reached = defaultdict(dict)
    for line in set(log.read_text("utf-8").splitlines()):
        place, _, current = line.partition("\t")
        test, _, phase = current.rpartition(" ")
        if test in green:
            reached[place][test] = (0, green[test])
        if phase != "(call)":  # a fixture or a constant may serve the whole file
            for other in green:
                if other.startswith(test.partition("::")[0]):
                    reached[place].setdefault(other, (1, green[other]))
    return {place: sorted(costs, key=costs.get) for place, costs in reached.items()}


def killer(copy, place, tests):
    """The cheapest is tried alone, since it mostly does and collecting the others takes longer."""
    for batch in filter(None, (tests[:1], tests[1:])):
        _, outcomes = run(copy, ["-x", *batch], MUTANT=str(place))
        if outcomes.red:
            return outcomes.red[0]
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sources", nargs="*", type=Path, default=[ROOT / "verification"])
    parser.add_argument("--tests", nargs="+", default=[], help="only these, named from the root")
    options = parser.parse_args()
    files = {f for s in options.sources for f in (s.rglob("*.py") if s.is_dir() else [s])}
    places = sorted(p for f in files for p in places_in(f.resolve().relative_to(ROOT).as_posix()))
    if not places:
        parser.error("these sources produce no verdict")

    multiprocessing.set_forkserver_preload(PRELOADED)
    start, survivors = time.monotonic(), []
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "project").resolve()
        copy_with_switches(copy, places)
        print(f"{len(places)} places; finding the tests that reach them", flush=True)
        reached = reaching(copy, options.tests)
        for place in places:
            tests = reached.get(str(place), [])
            if red := killer(copy, place, tests):
                print(f"{place} is killed by {red}", flush=True)
            else:
                survivors.append(f"{place} survives; tests that reach it: {len(tests)}")
                print(survivors[-1], flush=True)
    seconds = time.monotonic() - start
    print(f"\n{len(survivors)} of {len(places)} survive ({seconds:.0f} s)", *survivors, sep="\n")
    return 1 if survivors else 0


if __name__ == "__main__":
    sys.exit(main())
