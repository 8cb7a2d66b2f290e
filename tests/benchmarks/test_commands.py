"""Whole commands, each in a process of its own, side by side with the released commit."""

import io
import json
import statistics
import subprocess
import sys
import tarfile
from typing import NamedTuple

import pytest

from tests.support import ROOT

RELEASED = "9bb6d52"
GALLERY = [
    "american_put.py:scheme", "butterfly.py:implicit", "exchange_option.py:seven_point",
    "exchange_rate.py:scheme", "exchange_rate_penalty.py:scheme", "huggett.py:scheme",
    "market_making.py:implicit", "market_making.py:explicit", "merton.py:scheme",
]  # fmt: skip
ROUNDS = 3
WITHOUT_HELPER = "import sys; from verification.cli import main; main(sys.argv[1:])"
# A child's peak memory starts from its parent's, so the parent has to be small.
LAUNCHER = """
import json, resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([time.perf_counter() - started, used.ru_utime + used.ru_stime, used.ru_maxrss]))
"""

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs the resource module")


class Cost(NamedTuple):
    wall: float
    cpu: float
    memory: float


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    try:
        tar = subprocess.run(
            ["git", "archive", RELEASED], cwd=ROOT, capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs a git clone that has commit {RELEASED}")
    tree = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(tar.stdout)) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tree)
    return tree


@pytest.fixture
def cost(tmp_path):
    """Of a command that passes. The working folder decides whose code runs."""

    def run(tree, line, start=("-m", "verification")):
        command = [sys.executable, *start, *line.split(), "--out", str(tmp_path)]
        output = subprocess.check_output([sys.executable, "-c", LAUNCHER, *command], cwd=tree)
        return Cost(*json.loads(output))

    return run


def ratio(pairs):
    return Cost(*(statistics.median(a[k] / b[k] for a, b in pairs) for k in range(3)))


@pytest.mark.parametrize(
    "line", ["verify", "refine --tol 1e-7", *(f"verify --scheme examples/{s}" for s in GALLERY)]
)
def test_against_the_release(benchmark, note, cost, released, line):
    theirs, ours = [], []
    cost(released, line), cost(ROOT, line)  # these compile the kernels
    benchmark.pedantic(
        lambda: ours.append(cost(ROOT, line)),
        setup=lambda: theirs.append(cost(released, line)),
        rounds=ROUNDS,
    )
    found = ratio(list(zip(ours, theirs, strict=True)))
    note(f"{line}, time / that of {RELEASED}", found.wall, 1)
    note(f"{line}, CPU time / that of {RELEASED}", found.cpu)


@pytest.mark.parametrize("line", ["verify", "verify --scheme examples/merton.py:scheme"])
def test_the_second_process_pays(benchmark, note, cost, line):
    def pair():
        return cost(ROOT, line), cost(ROOT, line, ("-c", WITHOUT_HELPER))

    pair()
    pairs = benchmark.pedantic(lambda: [pair() for _ in range(ROUNDS)])
    note(f"{line}, time with a second process / without", ratio(pairs).wall, 0.9)


def test_at_ten_times_the_points(benchmark, note, cost):
    cost(ROOT, "verify")
    large = benchmark.pedantic(cost, (ROOT, "verify --alpha-points 1001"))
    found = ratio([(large, cost(ROOT, "verify"))])
    note("verify, time on 1001 points / on 101", found.wall, 12)
    note("verify, CPU time on 1001 points / on 101", found.cpu)
    note("verify, peak memory on 1001 points / on 101", found.memory, 12)
