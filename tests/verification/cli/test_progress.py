from contextlib import closing
from pathlib import Path

import pytest

from tests.support import wait_until
from verification.cli import progress
from verification.cli.progress import Bars


def said(capsys, *counts):
    """Each count is the seconds of each item in turn. The time of each line is noted."""
    now, lines = [0.0], []
    with closing(Bars(lambda: now[0])) as bars:
        note = bars("steps")
        for seconds in counts:
            for done, each in enumerate(seconds, start=1):
                now[0] += each
                note(done, len(seconds))
                lines += [(now[0], line) for line in capsys.readouterr().err.splitlines()]
    return lines


def test_a_long_run_says_so_first_and_once(capsys):
    [(when, line)] = said(capsys, [0.05] * 3600, [0.05] * 3600)
    assert when < 3 and line.startswith("hjbqvi: this is a long run: about 3 minutes")


def test_a_few_long_items_are_foreseen_too(capsys):
    [(when, _)] = said(capsys, [12] * 8)
    assert when == 24


def test_what_went_before_counts(capsys):
    [(when, _)] = said(capsys, [0.1] * 200, [0.1] * 500)
    assert when < 23


@pytest.mark.parametrize("counts", [[[0.1] * 500], [[15] + [0.1] * 200], [[0.1] * 100] * 5])
def test_a_shorter_run_is_silent_even_if_it_first_compiles(capsys, counts):
    assert said(capsys, *counts) == []


def test_work_that_counts_nothing_speaks_after_a_minute(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LONG", 0.01)
    with closing(Bars()):
        wait_until(lambda: "is still going" in capsys.readouterr().err, seconds=10)


@pytest.mark.parametrize("command", ["solve", "verify", "refine", "timing"])
def test_every_command_counts_the_steps_of_a_scheme(hjbqvi, monkeypatch, command):
    def interrupt(message):
        assert "steps: 11 of " in message
        raise KeyboardInterrupt

    # At this pace the run takes 80 minutes.
    ticks = (0.1 * k for k in range(10**6))
    monkeypatch.setattr(Bars.__init__, "__defaults__", (ticks.__next__,))
    monkeypatch.setattr(progress, "SOONEST", 0.5)
    monkeypatch.setattr(progress, "say", interrupt)
    Path("slow.py").write_text("from tests.support import heat\nscheme = heat(0, steps=50_020)")
    assert hjbqvi(command, "--scheme", "slow.py:scheme").status == 130
