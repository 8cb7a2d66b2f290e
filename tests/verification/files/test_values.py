"""A solver's values are read from each kind of file, or refused with the cause."""

from itertools import permutations

import numpy as np
import pytest
import scipy.io

from scheme import InputError
from tests.support import SAMPLES
from verification.files.arrangement import Clock
from verification.files.values import Wanted, read_values

CLOCK = Clock("t", 1.0, lambda nodes: nodes @ [1, 10])
WANTED = Wanted(["x", "q"], "h", CLOCK)
X, Q = np.array([0, 0.5, 2]), np.array([0, 1])
NODES = [[x, q] for x in X for q in Q]
V = np.array([[1.5, -2], [3, 4], [5, 6.25]])
ROWS = [(*node, v) for node, v in zip(NODES, V.ravel(), strict=True)]


def lines(form, rows=ROWS):
    return "".join(form.format(*row) + "\n" for row in rows)


TEXTS = {
    "columns in another order": "h,q,x\n" + lines("{2},{1},{0}", ROWS[::-1]),
    "a header in a comment": "# run of today\n# x q value\n" + lines("{0:e} {1:e} {2:e}"),
    "no header": lines("{0}\t{1}\t{2}"),
    "decimal commas": "X;Q;price\n" + lines("{0};{1};{2}").replace(".", ","),
    "units and an index": ",x [m],q,V\n" + lines("7,{0},{1},{2}"),
    "a history": "t,x,q,v,action\n" + lines("1,{0},{1},9,stop") + lines("0,{0},{1},{2},go"),
    "a column for each time": "x,q,1,0.5,0\n" + lines("{0},{1},9,8,{2}"),
    "named times": "x q T=0 T=1 note\n" + lines("{0} {1} {2} 9 fine"),
    "the unknown at times": "x;q;h(t=0,5);h(t=0)\n" + lines("{0};{1};9;{2}").replace(".", ","),
    "blocks for gnuplot": "x q u\n" + lines("{0} {1} {2}\n"),
    "Octave's save": "".join(
        f"# name: {name}\n# type: matrix\n# rows: 1\n# columns: 6\n {' '.join(map(str, row))}\n\n\n"
        for name, row in zip("xqv", np.transpose(ROWS), strict=True)
    ),
}
ARRAYS = {
    "columns": dict(zip("xqh", np.transpose(ROWS), strict=True)),
    "lines": {"x": X, "q": Q, "v": V, "sigma": 0.2},
    "lines, transposed": {"x": X, "q": Q, "v": V.T},
    "a mesh": {**dict(zip("xq", np.meshgrid(X, Q), strict=True)), "V": V.T},
    "times": {"t": [1, 0.5, 0.2, 0], "x": X, "q": Q, "v": [0 * V, 0 * V, 0 * V, V]},
    "nodes": {"nodes": NODES, "values": V.ravel()},
    "one table": {"results": ROWS},
}


def assert_is_read(path):
    found = read_values(path, WANTED)
    assert (found.nodes.tolist(), found.values.tolist()) == (NODES, V.ravel().tolist())
    assert found.warnings == []


@pytest.mark.parametrize("form", TEXTS)
def test_text(form, tmp_path):
    (path := tmp_path / "v.txt").write_text(TEXTS[form])
    assert_is_read(path)


@pytest.mark.parametrize("form", ARRAYS)
def test_arrays(form, tmp_path):
    np.savez(tmp_path / "v.npz", **ARRAYS[form])
    scipy.io.savemat(tmp_path / "v.mat", ARRAYS[form])
    scipy.io.savemat(tmp_path / "struct.mat", {"run": ARRAYS[form]})
    for name in ("v.npz", "v.mat", "struct.mat"):
        assert_is_read(tmp_path / name)


def test_our_own_solution_file():
    found = read_values(SAMPLES / "solution.csv", Wanted(["alpha", "q"], "u", CLOCK))
    with np.load(SAMPLES / "solution.npz") as stored:
        assert found.values.tolist() == stored["values"][0].ravel().tolist()


def test_a_guess_and_a_skipped_number_are_warned_of(tmp_path):
    np.savez(tmp_path / "v.npz", x=Q, q=Q, v=V[:2])
    assert "square" in read_values(tmp_path / "v.npz", WANTED).warnings[0]
    (path := tmp_path / "v.csv").write_text("x,q,v\n# 9,0,1\n" + lines("{0},{1},{2}"))
    assert "skipped line 2" in read_values(path, WANTED).warnings[0]


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_indices_of_equal_length_are_told_apart_by_the_terminal_value(order, tmp_path):
    start = np.array([[1.5, -2], [3, 4]])
    history = np.array([start, [[0, 10], [1, 11]]])
    np.savez(tmp_path / "v.npz", t=[0, 1], x=Q, q=Q, v=history.transpose(order))
    found = read_values(tmp_path / "v.npz", WANTED)
    assert (found.values.tolist(), found.warnings) == (start.ravel().tolist(), [])


def test_a_history_that_stops_before_the_horizon_is_still_a_guess(tmp_path):
    np.savez(tmp_path / "v.npz", t=[0, 0.5], x=X, q=Q, v=[V, V + 1])
    assert "square" in read_values(tmp_path / "v.npz", WANTED).warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,v\n0,1\n1,2\n", "no column q"),
        ("x,q,bid,ask\n0,0,1,2\n", "--value NAME"),
        ("x,q,v\n0,0,1\n0,0,2\n", "several values at"),
        ("x,q,v\n0,0,1\n1,0,\n", "line 3 has nothing in column 3"),
        ("x,q,v\nnan,0,1\n", "not a finite number"),
        ("t,x,q,v\n1,0,0,1\n", "no values at t = 0"),
        ("x,q,0.5,1\n0,0,1,2\n", "no values at t = 0"),
        ("x,q,0,1,2\n0,0,1,2,3\n", "columns run from 0 to 2"),
        ("x;q;1;0\n0.5;0;9,25;1,125\n", "give --decimal"),
        ("0 0 1 2\n1 0 1 2\n", "4 columns, and no header"),
        ("x,q,v\n", "no tables of numbers"),
    ],
)
def test_refusals(text, cause, tmp_path):
    (path := tmp_path / "v.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_values(path, WANTED)
