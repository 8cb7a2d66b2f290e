from pathlib import Path

import numpy as np
import pytest

from tests.support import ROOT

MATRICES = ROOT / "tests" / "samples" / "matrices"
# The exit status, and what is said.
RIGHT = {
    "octave-text.mat": (0, "nonsingular M-matrix: yes"),
    "rounded-entries.mtx": (0, "-4e-06, is smaller than the last"),
    "two-per-line.mtx": (2, "line 3 has 6 numbers"),
    "float-index.mtx": (1, "positive off-diagonal entry; the worst is +7"),
    "both-triangles.mtx": (2, "line 4 has an entry whose mirror image"),
    "truncated.mtx": (2, "ends after 4 of 6"),
    "printed-matrix.txt": (0, "nonsingular M-matrix: yes"),
    "heading-signs.txt": (1, "(wrong signs; nonsingular M-matrix: no)"),
}
RESAVED = {
    "as it is": str.encode,
    "byte-order mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "no last line end": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("form", RESAVED)
@pytest.mark.parametrize("name", RIGHT)
def test_what_real_tools_write(hjbqvi, name, form):
    Path(name).write_bytes(RESAVED[form]((MATRICES / name).read_text()))
    ran, (status, words) = hjbqvi("matrix", name), RIGHT[name]
    assert ran.status == status
    assert words in " ".join((ran.out + ran.err).split())


def test_rounded_entries_are_an_m_matrix_however_they_were_rounded(hjbqvi):
    found = hjbqvi("matrix", MATRICES / "rounded-entries.mtx", "--json").json
    assert found["nonsingular_m_matrix"] is True
    exact = hjbqvi("matrix", MATRICES / "rounded-entries.mtx", "--precision", 0, "--json")
    assert (exact.status, exact.json["nonsingular_m_matrix"]) == (1, True)


def write_circulant(entries):
    row = entries.split()
    Path("m.txt").write_text("".join(" ".join(row[-k:] + row[:-k]) + "\n" for k in range(3)))


@pytest.mark.parametrize(
    ("entries", "status"),
    [
        ("1 -0.99999 0", 0),
        ("2.0001 -1 -1", 0),
        ("2.001 -1.000 -1.000", 0),
        ("1.00001 -0.5 -0.5", 0),
        ("1.99999 -1 -1", 1),  # whatever prints as -1 is at least 0.9999995 in size
    ],
)
def test_a_margin_that_was_written_exactly_counts(hjbqvi, entries, status):
    write_circulant(entries)
    assert hjbqvi("matrix", "m.txt").status == status


@pytest.mark.parametrize("option", [[], ["--m-matrix"]])
def test_a_singular_matrix_that_was_rounded_upwards_does_not_pass(hjbqvi, option):
    write_circulant("0.666667 -0.333333 -0.333333")
    ran = hjbqvi("matrix", "m.txt", *option, "--json")
    assert (ran.status, ran.json["nonsingular_m_matrix"]) == (3, None)
    assert "6 printed decimals" in ran.json["checks"][-1]["summary"]


def test_the_option_chooses_the_question_and_the_heading_answers_both(hjbqvi):
    Path("m.txt").write_text("1 -2\n-0.1 1\n")
    default, asked = hjbqvi("matrix", "m.txt"), hjbqvi("matrix", "m.txt", "--m-matrix")
    assert (default.status, asked.status) == (1, 0)
    assert "weakly chained: no; nonsingular M-matrix: yes" in default.out
    assert "--m-matrix" in default.out


def test_a_matrix_with_the_opposite_sign_is_told_so(hjbqvi):
    assert "its negative is one" in hjbqvi("matrix", MATRICES / "heading-signs.txt").out
    Path("rows.txt").write_text("1 0\n1 -2\n")
    assert "each row with a negative diagonal is negated" in hjbqvi("matrix", "rows.txt").out
    Path("neither.txt").write_text("-1 2\n2 -1\n")
    assert "is one" not in hjbqvi("matrix", "neither.txt").out


@pytest.mark.parametrize("option", [[], ["--name", "A"]])
def test_a_pickled_neighbour_is_named_and_never_loaded(hjbqvi, monkeypatch, option):
    monkeypatch.setattr("pickle.load", lambda *_, **__: pytest.fail("unpickled"))
    found = hjbqvi("matrix", MATRICES / "npz-neighbours.npz", *option, "--json").json
    assert found["nonsingular_m_matrix"] is True
    assert "skipping the pickled params" in found["reading"]
    assert hjbqvi("matrix", MATRICES / "npz-neighbours.npz", "--name", "params").is_refusal("pickl")


def test_the_rounding_of_half_precision_makes_no_singular_matrix_pass(hjbqvi):
    np.save("m.npy", (np.eye(4) - (1 - np.eye(4)) / 3).astype(np.float16))  # 1/3 is rounded down
    ran = hjbqvi("matrix", "m.npy", "--json")
    assert (ran.status, ran.json["nonsingular_m_matrix"]) == (1, False)
