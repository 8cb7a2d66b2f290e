"""``solve``, ``refine`` and ``timing`` with ``--scheme``."""

import csv
from pathlib import Path

import numpy as np
import pytest

from scheme import Solution
from tests.gallery import example
from tests.support import EXAMPLES, SMALL_GRID
from verification.reporting.damage import damage

MINE = """
import numpy as np
from tests.support import heat
from verification import Action, Scheme, StepFunction

plain, bare, fixed = heat(), heat(quantity=None), heat(nodes=np.linspace(0, 1, 5))
function = StepFunction(lambda v: v / 2, np.ones(3))
texts = Scheme(
    nodes=[0.0, 1.0], axes=("value",), horizon=1, steps=2, terminal=lambda x: x,
    actions=lambda x, dt: [
        Action("=1+1", np.eye(2), np.eye(2), allowed=x == 0),
        Action('a, "b"', np.eye(2), np.eye(2), allowed=x == 1, control=(-2, x)),
    ],
)
"""


@pytest.fixture(autouse=True)
def mine(hjbqvi):
    Path("mine.py").write_text(MINE)


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("butterfly.py:implicit", "t S value action"),
        ("exchange_option.py:seven_point", "t x y value action"),
        ("huggett.py:scheme", "a z value action control_0"),
        ("market_making.py:implicit", "t q value action control_0 control_1"),
        ("market_making.py:explicit", "t q value"),
    ],
)
def test_every_form_is_solved_and_written(hjbqvi, name, columns):
    ran = hjbqvi("solve", "--scheme", EXAMPLES / name, "--level", 1, "--out", "v.csv")
    rows = rows_of("v.csv")
    assert (ran.status, list(rows[0])) == (0, [*columns.split(), "format_version"])
    assert [float(row["value"]) for row in rows] == example(name).solve(1)[1].tolist()
    assert ("A step gives only values" in ran.out) == ("action" not in columns)


def test_the_controls_of_a_history_are_the_best_at_their_own_time(hjbqvi):
    name = EXAMPLES / "market_making.py:implicit"
    assert hjbqvi("solve", "--scheme", name, "--history", "--out", "v.npz").status == 0
    with np.load("v.npz", allow_pickle=False) as stored:
        assert stored["times"] == pytest.approx(np.linspace(0, 5, 26))
        bids = 1 / 1.5 - np.diff(stored["values"][:-1])
        assert stored["controls"][:-1, 0, :-1] == pytest.approx(bids)
        assert np.isnan(stored["controls"][-1]).all() and (stored["chosen"][-1] == -1).all()


def test_a_users_text_stays_text(hjbqvi):
    assert hjbqvi("solve", "--scheme", "mine.py:texts", "--out", "out").status == 0
    rows = rows_of("out/solution.csv")
    found = [(row["value (axis)"], row["action"], row["control_0"]) for row in rows]
    assert found == [("0.0", "'=1+1", ""), ("1.0", 'a, "b"', "-2.0")]
    assert np.load("out/solution.npz")["actions"].tolist() == ["=1+1", 'a, "b"']
    assert {"value", "actions", "control_1"} <= {p.stem for p in Path("out/figures").iterdir()}


@pytest.mark.parametrize("name", ["plain", "bare"])
@pytest.mark.parametrize(
    ("options", "status"),
    [("", 0), ("--expect-order 2", 1), ("--tol 1e-2", 0), ("--tol 1e-9 --max-work 1", 3)],
)
def test_refine_has_the_markets_headline_and_writes_the_finest_grid(hjbqvi, name, options, status):
    ran = hjbqvi(
        "refine", "--scheme", f"mine.py:{name}", *options.split(), "--out", "v.csv", "--json"
    )
    assert (ran.status, damage(ran.json)) == (status, None)
    assert {"convergence", "order", "limit", "error_estimate", "gci_percent"} <= ran.json.keys()
    finest = ran.json["refinement"]["studies"]["both"]["levels"][-1]
    assert len(rows_of("v.csv")) == finest["nodes"] == len(ran.json["value"])


def test_refining_the_market_model_writes_its_finest_grid_too(hjbqvi):
    hjbqvi("refine", *SMALL_GRID, "--levels", 3, "--out", "v.npz")
    assert Solution.load("v.npz").grid.alpha_points == 81


def test_the_timing_of_one_scheme_without_a_quantity(hjbqvi, monkeypatch):
    monkeypatch.setattr("verification.subject.ladder.Ladder.affords", lambda *_: False)
    ran = hjbqvi("timing", "--scheme", "mine.py:bare", "--short", "--out", "out", "--json")
    assert (ran.status, damage(ran.json)) == (0, None)
    assert Path("out/figures/work_max.png").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve --scheme mine.py:plain --steps 3", "--steps does not go with --scheme"),
        ("solve --scheme mine.py:plain --force", "--force does not go"),
        ("solve --scheme mine.py:plain --level 40", "past the limit"),
        ("solve --scheme mine.py:plain --level 4000", "past the limit"),
        ("solve --scheme mine.py:plain --level 10 --history", "leave out --history"),
        ("solve --level 0", "--level does not go"),
        ("refine --scheme mine.py:plain --q 0", "--q does not go"),
        ("refine --scheme mine.py:plain --levels 20", "past the limit"),
        ("refine --scheme mine.py:plain --tol 0", "positive"),
        ("refine --scheme mine.py:fixed", "supply nodes as a function"),
        ("timing --scheme mine.py:fixed", "supply nodes as a function"),
        ("timing --scheme mine.py:plain --set k=1", "--set does not go"),
        ("timing --scheme a --scheme b --scheme c", "one scheme or two"),
        *((f"{c} --scheme mine.py:function", "as a Scheme") for c in ("solve", "refine", "timing")),
    ],
)
def test_refusals(hjbqvi, line, cause):
    assert hjbqvi(*line.split()).is_refusal(cause)
