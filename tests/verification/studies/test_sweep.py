import json
import os
import subprocess
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest

from tests.support import COMMAND, PAPER, ROOT, wait_until
from verification.market import sweep as market
from verification.market.executors import local
from verification.studies.sweep import Work, sweep

# Set SWEEP_CASES=200 for a long run of the same tests.
CASES = int(os.environ.get("SWEEP_CASES", 8))
TINY = ["--alpha-points", "7", "--steps", "3", "--set", "Q=1"]
SWEEP = ["sweep", *TINY, "--vary", "k=1:400:log", "--vary", "rho=0:50", "--sobol", str(CASES)]


def table(folder):
    return (folder / "tables" / "sweep.csv").read_text()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    subprocess.run([*COMMAND, *SWEEP, "--workers", "1", "--out", folder], check=True, cwd=ROOT)
    return table(folder)


@pytest.fixture(params=["local", "dask"])
def workers(request):
    if request.param == "local":
        yield ["--workers", "2"]
        return
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        yield ["--scheduler", cluster.scheduler_address]


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_table(hjbqvi, tmp_path, workers, unbroken):
    def finished():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("cases/*.json")}

    options = [*SWEEP, *workers, "--out", tmp_path]
    with subprocess.Popen([*COMMAND, *options], cwd=ROOT) as process:
        wait_until(lambda: len(finished()) >= CASES // 2, seconds=60 + CASES)
        process.kill()
    before = finished()
    ran = hjbqvi(*options, "--json")
    assert (ran.status, ran.json["resumed"]) == (0, len(before))
    assert before.items() <= finished().items()
    assert table(tmp_path) == unbroken


def test_bad_cases_do_not_end_the_run_and_other_settings_are_refused(hjbqvi):
    options = ["sweep", *TINY, "--vary", "fee=-1,0.01", "--vary", "boundary=clamp,extrapolate"]
    ran = hjbqvi(*options, "--workers", 1, "--json")
    statuses = [case["status"] for case in ran.json["cases"]]
    assert (ran.status, statuses) == (1, ["inconclusive", "inconclusive", "pass", "fail"])
    assert ran.json["checks"][0]["witness"]["case"] == 3
    assert hjbqvi(*options, "--set", "k=3").is_refusal("different mean_reversion")
    assert hjbqvi(*options, "--seed", 1).is_refusal("different seed")


PASSED = {"status": "pass", "value_at_origin": 0.0, "margins": {}, "problems": []}


def work(case):
    return Work(case, PAPER.flat(), ("value_at_origin",))


def dies_on_a_free_order(base, changes, seed):
    return PASSED if changes["fee"] else os._exit(1)


def test_a_worker_that_dies_costs_only_its_own_case(tmp_path):
    cases = [{"fee": fee} for fee in (0, 1)]
    rows, _ = sweep(work(dies_on_a_free_order), cases, 0, tmp_path, partial(local, 1))
    assert [row["status"] for row in rows] == ["inconclusive", "pass"]


def test_a_case_that_was_cut_short_or_whose_file_is_damaged_runs_again(tmp_path):
    def run(case):
        rows, resumed = sweep(work(case), [{"fee": 1}], 0, tmp_path, ThreadPoolExecutor)
        return rows[0]["status"], resumed

    def out_of_memory(*_):
        raise MemoryError

    assert run(out_of_memory) == ("inconclusive", 0)
    assert run(lambda *_: PASSED) == ("pass", 0)
    assert run(None) == ("pass", 1)
    unexplained = json.dumps({"result": PASSED | {"status": "fail"}})
    for damaged in ('{"format_ver', '{"result": {"status": "pass"}}', unexplained):
        next(tmp_path.glob("cases/*")).write_text(damaged)
        assert run(lambda *_: PASSED | {"status": "fail"}) == ("fail", 0)


def has_a_bug(base, changes, seed):
    return changes["no such key"]


def test_an_error_of_ours_in_a_case_is_an_internal_error(hjbqvi, monkeypatch):
    monkeypatch.setattr(market, "run_case", has_a_bug)
    ran = hjbqvi("sweep", *TINY, "--vary", "fee=0.01", "--workers", 1)
    assert (ran.status, ran.out) == (4, "")
    assert "KeyError: 'no such key'" in ran.err


def test_a_worker_that_the_cluster_lost_is_inconclusive(tmp_path):
    from distributed import KilledWorker

    class Losing(ThreadPoolExecutor):
        def submit(self, *_):
            future = Future()
            future.set_exception(KilledWorker("case", SimpleNamespace(address="here"), 3))
            return future

    rows, _ = sweep(work(None), [{"fee": 1}], 0, tmp_path, Losing)
    assert [row["status"] for row in rows] == ["inconclusive"]
    [problem] = rows[0]["problems"]
    assert (problem["id"], problem["status"]) == ("run", "inconclusive")


def test_a_malformed_scheduler_address_is_bad_input(hjbqvi):
    assert hjbqvi(*SWEEP, "--scheduler", "tcp://127.0.0.1:port").is_refusal("Dask scheduler")


def test_a_tls_address_without_tls_settings_is_bad_input(hjbqvi, monkeypatch):
    def client(*_, **__):
        raise TypeError("TLS expects a `ssl_context` argument of type ssl.SSLContext")

    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", client)
    ran = hjbqvi(*SWEEP, "--scheduler", "tls://127.0.0.1:8786")
    assert ran.is_refusal("distributed.comm.tls")
