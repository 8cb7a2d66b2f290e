"""The market model at a desk's scale. Each figure is the CPU time of a whole command."""

import json
import subprocess
import sys

import pytest

from tests.benchmarks.test_commands import LAUNCHER, WITHOUT_HELPER, Cost
from tests.support import ROOT

DAY = "T=23400 Q=50"
# Each with v(0, 0, 0), to about its last digit.
LONG_CASES = {
    "a trading day": (DAY, 88.93),
    "a slow signal": ("T=600 Q=50 k=0.1 rho=0.02 gamma_a=0.02 gamma_b=0.02 phi=1e-5 A=0.5", 5.15),
    "diffusion only": ("T=300 Q=20 k=1 rho=1 gamma_a=0 gamma_b=0 phi=1e-4 A=4", 3.72),
}
SHARE = 2e-4  # of v, to which it is refined

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory in Linux's unit")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The cost of a command that passes, and its report."""

    def passing(line, changes=""):
        options = [word for change in changes.split() for word in ("--set", change)]
        out = tmp_path_factory.mktemp("run") / ("run.json" if line.startswith("solve") else "run")
        command = [sys.executable, "-c", WITHOUT_HELPER, *line.split(), *options, "--out", str(out)]
        output = subprocess.check_output([sys.executable, "-c", LAUNCHER, *command], cwd=ROOT)
        report = out if out.suffix else out / "report.json"
        return Cost(*json.loads(output)), json.loads(report.read_text("utf-8"))

    passing("verify")  # this compiles the kernels
    return passing


@pytest.mark.parametrize("name", LONG_CASES)
def test_refine(benchmark, note, run, name):
    changes, value = LONG_CASES[name]
    cost, report = benchmark.pedantic(run, (f"refine --tol {SHARE * value}", changes))
    assert report["status"] == "pass"
    assert report["limit"] == pytest.approx(value, abs=0.005)
    note(f"{name}, refine to 0.02 %, CPU seconds", cost.cpu, 60)
    note(f"{name}, refine to 0.02 %, GB", cost.memory / 1e6, 2)


@pytest.mark.parametrize("name", LONG_CASES)
def test_verify(benchmark, note, run, name):
    cost, report = benchmark.pedantic(run, ("verify", LONG_CASES[name][0]))
    assert report["status"] == "pass"
    note(f"{name}, verify, CPU seconds", cost.cpu, 60)
    note(f"{name}, verify, GB", cost.memory / 1e6, 2)


def test_growth(benchmark, note, run):
    def seconds(changes):
        """Of the solve alone, since starting Python would flatter the ratios."""
        cost, report = run("solve --graded", changes)
        return report["statistics"]["seconds"] * cost.cpu / cost.wall

    day = benchmark.pedantic(seconds, (DAY,))
    note("solve, ten days / one", seconds("T=234000 Q=50") / day, 2)
    note("solve, inventory 500 / 50", seconds("T=23400 Q=500") / day, 30)


def test_growth_of_refine(benchmark, note, run):
    def seconds(changes, value):
        return run(f"refine --tol {SHARE * value}", changes)[0].cpu

    day = benchmark.pedantic(seconds, (DAY, 88.93))
    note("refine, ten days / one", seconds("T=234000 Q=50", 889) / day, 2)
    note("refine, inventory 50 / 5", day / seconds("T=23400 Q=5", 85), 30)


def test_growth_of_verify(benchmark, note, run):
    day = benchmark.pedantic(run, ("verify", DAY))[0].cpu
    note("verify, ten days / one", run("verify", "T=234000 Q=50")[0].cpu / day, 2)
    note("verify, inventory 50 / 5", day / run("verify", "T=23400 Q=5")[0].cpu, 30)


def test_a_sweep_without_checks(benchmark, note, run):
    line = "sweep --vary k=50:200:4 --vary gamma_a=30:90:4 --workers 1 --no-checks"
    cost, report = benchmark.pedantic(run, (line,))
    assert all(case["thresholds"] for case in report["cases"])
    note("sweep of 16 cases with their thresholds, CPU seconds", cost.cpu)
