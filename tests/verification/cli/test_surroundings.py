"""Full devices, closed streams, odd destinations, lost workers and Ctrl-C."""

import errno
import json
import logging
import os
import signal
import stat
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.support import COMMAND, EXAMPLES, ROOT, SAMPLES, wait_until
from verification.cli.commands import COMMANDS
from verification.market.defects import table

ORDER = ["order", EXAMPLES / "results.csv"]
posix = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's devices")


def in_a_shell(redirection, *arguments):
    command = ["sh", "-c", f'exec "$@" {redirection}', "sh", *COMMAND, *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT)


@posix
@pytest.mark.parametrize("arguments", [ORDER, ["--help"]])
def test_output_that_is_lost_is_an_error(arguments):
    ran = in_a_shell(">/dev/full", *arguments)
    assert (ran.returncode, ran.stderr.count("\n")) == (2, 1)
    assert "No space left" in ran.stderr


@posix
@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_a_broken_stderr_changes_no_exit_status(redirection):
    for arguments in (["order", "missing.csv"], ["no-such-command"]):
        ran = in_a_shell(redirection, *arguments)
        assert (ran.returncode, ran.stdout) == (2, "")
    assert in_a_shell(redirection, "solve", "--steps", "2").returncode == 0


NOISY = """
import ctypes, os, runpy
equation = runpy.run_path("examples/equations/butterfly.py")["equation"]
os.system("echo from a child process")
ctypes.CDLL(None).printf(b"from C, buffered until the exit")
"""


@posix
def test_what_compiled_code_and_child_processes_print_stays_out_of_the_json(tmp_path):
    (noisy := tmp_path / "noisy.py").write_text(NOISY)
    ran = in_a_shell("", "solve", "--equation", f"{noisy}:equation", "--tol", "0.1", "--json")
    assert json.loads(ran.stdout)["status"] == "pass"
    assert "from a child process" in ran.stderr
    assert "from C" in ran.stderr


@posix
def test_a_link_is_followed_a_mode_kept_and_a_pipe_refused(hjbqvi):
    (private := Path("private.json")).touch(0o600)
    Path("link.json").symlink_to(private)
    assert hjbqvi(*ORDER, "--out", "link.json").status == 0
    assert Path("link.json").is_symlink()
    assert (stat.S_IMODE(private.stat().st_mode), private.read_text()[:1]) == (0o600, "{")
    os.mkfifo("pipe.json")
    assert hjbqvi(*ORDER, "--out", "pipe.json").is_refusal("a pipe")
    assert Path("pipe.json").is_fifo()


def test_a_full_disk_leaves_the_old_file_whole(hjbqvi, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("old.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert hjbqvi(*ORDER, "--out", "old.json").is_refusal("No space left")
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"old.json": "old"}


def test_only_what_the_earlier_report_lists_is_removed(hjbqvi):
    def files():
        return {path.as_posix() for path in Path("out").glob("*/*")}

    hjbqvi("report", SAMPLES / "reports" / "matrix.json", "--out", "out", "--pdf")
    hjbqvi("report", "out")
    assert "out/figures/matrix.pdf" in files()
    for mine in ("tables/mine.csv", "figures/bounds.png"):
        Path("out", mine).touch()
    before = files()
    hjbqvi(*ORDER, "--out", "out")
    assert {"out/figures/matrix.pdf", "out/figures/matrix.png"} <= before - files()
    assert {"out/tables/mine.csv", "out/figures/bounds.png"} <= files()


def test_a_report_that_is_not_ours_lists_nothing(hjbqvi):
    Path("figures").mkdir()
    Path("figures/matrix.png").touch()
    Path("report.json").write_text('{"files": ["figures/matrix.png"]}')
    assert hjbqvi(*ORDER, "--out", ".").status == 0
    assert Path("figures/matrix.png").exists()


class Swallower:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)


def test_ctrl_c_in_a_finaliser_is_not_lost(hjbqvi, monkeypatch):
    reached = []

    def run(call):
        Swallower()
        try:
            wait_until(lambda: False, seconds=20)
        except KeyboardInterrupt:
            time.sleep(0.3)  # cleaning up is not interrupted again
            reached.append("the end of cleaning up")
            raise

    monkeypatch.setitem(COMMANDS, "order", run)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert hjbqvi(*ORDER) == (130, "", "hjbqvi: interrupted\n")
    finally:
        signal.signal(signal.SIGINT, before)
    assert reached


def test_a_crash_is_no_failed_check_and_notices_are_shown(hjbqvi, monkeypatch):
    def run(call):
        logging.getLogger("scheme.any").info("compiling")
        raise KeyError("a bug")

    monkeypatch.setitem(COMMANDS, "order", run)
    ran = hjbqvi(*ORDER)
    assert ran.status == 4
    assert ran.err.startswith("hjbqvi: compiling\nhjbqvi: internal error")


def dies_after(count, defect):
    row = {"id": defect.id, "description": "", "caught_by": ["a"], "witness": None}
    return row if defect.id in [each.id for each in table.DEFECTS[:count]] else os._exit(1)


@pytest.mark.slow
def test_defects_keeps_its_finished_cases_when_a_worker_dies(hjbqvi, monkeypatch):
    monkeypatch.setattr(table, "verify_with", partial(dies_after, 0))
    ran = hjbqvi("defects", "--workers", 1)
    assert (ran.status, ran.err.count("\n"), ran.err.count("a worker died")) == (3, 1, 1)
    monkeypatch.setattr(table, "verify_with", partial(dies_after, 1))
    ran = hjbqvi("defects", "--workers", 1, "--json", "--out", "out")
    assert (ran.status, ran.err, len(ran.json["defects"]["rows"])) == (3, "", 1)
    assert "a worker died" in ran.json["checks"][0]["summary"]


SCHEDULER = """
import sys
from distributed import LocalCluster
loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
cluster = LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **loopback)
print(cluster.scheduler_address, flush=True)
sys.stdin.readline()
cluster.scale(1)
sys.stdin.readline()
"""


@pytest.mark.slow
def test_a_sweep_says_that_it_waits_and_keeps_its_cases_when_the_scheduler_is_lost(tmp_path):
    pytest.importorskip("distributed")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": ROOT}
    scheduler = subprocess.Popen([sys.executable, "-c", SCHEDULER], **pipes)
    address = scheduler.stdout.readline().strip()
    options = ["--alpha-points", "7", "--steps", "3", "--vary", "k=1:400:300", "--out", tmp_path]
    command = [*COMMAND, "sweep", *options, "--scheduler", address]
    sweep = subprocess.Popen(command, stderr=subprocess.PIPE, **pipes)
    try:
        assert "has no workers" in sweep.stderr.readline()
        print(file=scheduler.stdin, flush=True)
        wait_until(lambda: any(tmp_path.glob("cases/*.json")))
        scheduler.kill()
        out, err = sweep.communicate(timeout=120)
    finally:
        scheduler.kill(), sweep.kill(), scheduler.communicate()
    assert (sweep.returncode, out, err.count("\n")) == (3, "", 1), err
    assert "lost the Dask scheduler" in err
    assert any(tmp_path.glob("cases/*.json"))


@pytest.mark.parametrize("kind", ["audit", "solve", "matrix"])
def test_junit_has_tests_that_jenkins_and_gitlab_can_show(kind):
    from verification.reporting.junit import to_junit
    from verification.reporting.stored import read_document

    report = read_document(SAMPLES / "reports" / f"{kind}.json")
    root = ElementTree.fromstring(to_junit(report))
    assert set(root.attrib) == {"tests", "failures", "errors"}
    bodies = [case[0].text for case in root.iter("testcase")]
    assert len(bodies) == int(root.get("tests")) > 0
    for body, result in zip(bodies, report["checks"] or report.get("claims", ()), strict=False):
        assert body.startswith(result["summary"])
