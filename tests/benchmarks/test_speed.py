"""Run with ``nox -s benchmarks``. Each times one solve, and a rival in the same run."""

import statistics
import subprocess
import sys
import time
import timeit

import numpy as np
import pytest

from scheme.march import AllRows, march
from scheme.policies import greedy
from scheme.shortlist import Shortlist
from tests.benchmarks.discrete_dp import discrete_dp_solver
from tests.gallery import example
from tests.support import HARD_REGIMES, PAPER, ROOT
from verification.subject.building import Grids

FINE = PAPER.scaled(16, 16)
STALLS = {
    "heavy flow": {"buy_rate": 50, "sell_rate": 35, "horizon": 100},
    "own_impact": {"own_impact": True},
    "diffusive": {"mean_reversion": 2, "alpha_vol": 150},
}


def race(benchmark, ours, rival, rounds=15):
    """Our result, the rival's, and how many times as long the rival takes, warm.

    They take turns and are timed by the CPU's clock, so that other work on the machine cancels.
    """

    def seconds(solve, repeat):
        return statistics.median(
            timeit.repeat(solve, timer=time.process_time, number=1, repeat=repeat)
        )

    found, rivals = benchmark.pedantic(ours, rounds=rounds, warmup_rounds=1), rival()
    turns = range(1 if benchmark.disabled else 5)
    ratios = [seconds(rival, 1) / seconds(ours, 1 + rounds // 5) for _ in turns]
    return found, rivals, statistics.median(ratios)


def test_against_discrete_dp(benchmark, note):
    ours, theirs, ratio = race(benchmark, PAPER.solve, discrete_dp_solver(PAPER), rounds=100)
    note("DiscreteDP / fast engine, 101 × 200", ratio, least=200)
    note("largest difference between them", gap := abs(ours.value - theirs).max(), 1e-9)
    assert gap < 1e-9


def test_growth_with_size(benchmark, note):
    _, fine, ratio = race(benchmark, PAPER.solve, FINE.solve, rounds=100)
    ratio *= PAPER.work() / FINE.work()
    note("cost per node and step, 1601 × 3200 / 101 × 200", ratio, 1)
    assert fine.value_at_origin == pytest.approx(0.0275108291, abs=1e-9)


def test_explicit_against_implicit(benchmark, note):
    implicit, explicit, ratio = race(benchmark, PAPER.solve, PAPER.but(method="explicit").solve)
    note("explicit / implicit, 101 points, for 500 times the steps", ratio)
    assert explicit.grid.steps // implicit.grid.steps == 500


@pytest.mark.parametrize("regime", HARD_REGIMES)
def test_hard_regimes(benchmark, note, regime):
    settings, _ = HARD_REGIMES[regime]
    fast, reference, ratio = race(benchmark, settings.solve, settings.but(engine="reference").solve)
    note(f"fast / reference engine, {regime}", 1 / ratio, 2)
    assert fast.value == pytest.approx(reference.value, abs=1e-9, rel=1e-9)


@pytest.mark.filterwarnings("ignore::scheme.ManipulationWarning")
@pytest.mark.parametrize("regime", STALLS)
def test_where_plain_sweeps_stall(benchmark, note, regime):
    paper = PAPER.but(alpha_points=1601, steps=50)
    hard = paper.but(**STALLS[regime])
    fast, _, ratio = race(benchmark, hard.solve, paper.solve, rounds=5)
    note(f"{regime} / the paper's parameters, 1601 × 50", 1 / ratio, 15)
    assert fast.value == pytest.approx(
        hard.but(engine="reference").solve().value, rel=1e-9, abs=1e-9
    )


def test_the_shortlist_pays(benchmark, note):
    mesh = Grids(example("exchange_rate.py:scheme")).ladder[3]
    times = np.linspace(mesh.horizon, 0, mesh.steps + 1)

    def solve(improve):
        *_, last = march(times, mesh.terminal, AllRows(mesh.form.rows, improve))
        return last.value

    short, plain, ratio = race(benchmark, lambda: solve(Shortlist()), lambda: solve(greedy), 1)
    note("greedy / shortlist, exchange rate on 1025 nodes", ratio, least=2)
    assert short.tolist() == plain.tolist()


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_of_a_whole_process(note):
    script = (
        "import scheme; scheme.solve(grid=scheme.Grid(alpha_points=1601, steps=3200));"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    megabytes = int(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT)) * 1024 / 1e6
    note("peak MB of a process that solves 1601 × 3200", megabytes, 400)
    assert megabytes < 400
