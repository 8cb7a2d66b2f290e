import json
import os
import signal
import subprocess

import pytest

from tests.support import COMMAND, ROOT, SMALL_GRID
from verification import helper


def test_a_lost_helper_leaves_the_work_to_its_parent():
    with helper.processes(1) as pool:
        hand = helper.Helper(pool)
        other = hand.start(os.getpid)()
        assert other != os.getpid()
        os.kill(other, signal.SIGTERM)
        while hand.start(os.getpid)() == other:
            pass
        assert hand.start(os.getpid)() == os.getpid()


def test_its_errors_are_raised_and_not_hidden():
    with helper.hired("json") as hand, pytest.raises(ValueError, match="invalid literal"):
        hand.start(int, "x")()


def test_without_semaphores_there_is_no_helper(monkeypatch):
    def refuse(*_):
        raise OSError("no /dev/shm")

    monkeypatch.setattr(helper, "ProcessPoolExecutor", refuse)
    with helper.hired("json") as hand:
        assert hand.start(os.getpid)() == os.getpid()


@pytest.mark.slow
def test_verify_finds_the_same_with_and_without_one(hjbqvi, tmp_path):
    options = ["verify", *SMALL_GRID, "--no-timing", "--json", "--out", str(tmp_path / "r.json")]
    ran = subprocess.run([*COMMAND, *options], cwd=ROOT, capture_output=True, check=False)
    helped, alone = json.loads(ran.stdout), hjbqvi(*options).json
    for key in ("id", "status"):
        assert [c[key] for c in helped["checks"]] == [c[key] for c in alone["checks"]]
    assert helped["not_checked"] == alone["not_checked"]
