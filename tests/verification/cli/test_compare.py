"""``hjbqvi compare``: its verdicts on a solver's files, and what it refuses."""

import numpy as np
import pytest

from tests.equations import equation
from tests.support import EXAMPLES
from tests.textbook import textbook
from tests.textbook.judging import option, written

DIVIDENDS, PUT = option("dividends"), option("psor")


@pytest.fixture
def files(tmp_path):
    return lambda name, bug=None, levels=(1, 2, 3): written(
        textbook(name).make(bug), tmp_path, levels
    )


def statuses(ran):
    return {check["id"]: check["status"] for check in ran.json["checks"]}


def test_three_graded_grids_in_any_order_pass(hjbqvi, files):
    ran = hjbqvi("compare", *files("dividends", levels=(3, 1, 2)), *DIVIDENDS, "--json")
    assert (ran.status, statuses(ran)) == (0, {"compare.limit": "pass"})
    assert [file["nodes"] for file in ran.json["compared"]["files"]] == [61, 121, 241]


def test_a_bug_fails_and_is_drawn_with_its_residual(hjbqvi, files, tmp_path):
    ran = hjbqvi("compare", *files("psor", "no_projection"), *PUT, "--out", "out")
    assert ran.status == 1
    assert "The largest residual is 0.02" in ran.out
    assert {path.name for path in tmp_path.glob("out/figures/*")} == {
        "difference.png",
        "residual.png",
    }
    assert hjbqvi("report", "out").status == 1
    assert "<math" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_difference_that_grows_is_no_pass(hjbqvi, files):
    grown, growing = (
        hjbqvi("compare", *files("psor", "forty_sweeps", levels), *PUT, "--json")
        for levels in ((3, 4, 5), (2, 3, 4))
    )
    assert (grown.status, growing.status) == (1, 3)


@pytest.mark.parametrize("levels", [(3,), (2, 3)])
def test_too_few_files_are_inconclusive_without_a_tolerance(hjbqvi, files, levels):
    ran = hjbqvi("compare", *files("dividends", levels=levels), *DIVIDENDS, "--json")
    assert (ran.status, statuses(ran)) == (3, {"compare.limit": "inconclusive"})
    assert "finer grids" in ran.json["checks"][0]["summary"]


def test_one_file_is_held_to_a_tolerance(hjbqvi, files):
    [path] = files("dividends", levels=(2,))
    size = hjbqvi("compare", path, *DIVIDENDS, "--json").json["compared"]["files"][0]["difference"]
    verdicts = [
        statuses(
            hjbqvi(
                "compare", path, *DIVIDENDS, "--tol", factor * size, "--max-work", work, "--json"
            )
        )
        for factor, work in ((2, 1e6), (0.5, 1e6), (1, 1))
    ]
    assert verdicts == [{"compare.size": status} for status in ("pass", "fail", "inconclusive")]


def test_a_tolerance_does_not_excuse_a_lasting_difference(hjbqvi, files):
    ran = hjbqvi("compare", *files("dividends", "ruin_pays"), *DIVIDENDS, "--tol", 1, "--json")
    assert statuses(ran) == {"compare.size": "pass", "compare.limit": "fail"}


def rewritten(paths, change, **options):
    for path in paths:
        rows = change(np.loadtxt(path, delimiter=",", skiprows=1))
        np.savetxt(path, rows, delimiter=",", header="x,value", comments="", **options)
    return paths


def test_a_part_of_the_domain_is_no_pass(hjbqvi, files):
    paths = rewritten(files("dividends"), lambda rows: rows[rows[:, 0] < 4])
    ran = hjbqvi("compare", *paths, *DIVIDENDS, "--json")
    assert (ran.status, statuses(ran)["compare.domain"]) == (3, "inconclusive")


@pytest.mark.parametrize(("digits", "status"), [("%.5g", 0), ("%.2f", 3)])
def test_rounding_is_not_taken_for_a_bug(hjbqvi, files, digits, status):
    paths = rewritten(files("dividends", levels=(0, 1, 2)), np.copy, fmt=digits)
    assert hjbqvi("compare", *paths, *DIVIDENDS, "--json").status == status


def test_a_value_that_is_not_finite_fails(hjbqvi, files):
    paths = rewritten(files("dividends"), lambda rows: np.where(rows > 6, np.nan, rows))
    ran = hjbqvi("compare", *paths, *DIVIDENDS)
    assert (ran.status, "compare.finite" in ran.out) == (1, True)


def test_files_that_differ_only_in_their_steps_are_put_in_order(hjbqvi, files):
    ran = hjbqvi("compare", *files("depths", levels=(2, 0, 1)), *option("depths"), "--json")
    names = [file["file"][-10:] for file in ran.json["compared"]["files"]]
    assert (ran.status, names) == (0, ["level0.csv", "level1.csv", "level2.csv"])


def test_the_long_run_is_compared_up_to_a_constant(hjbqvi, tmp_path):
    found = equation("long_run").solve(1e-4)
    np.savez(tmp_path / "v.npz", x=found.grid["x"], v=found.values + 7)
    stated = f"{EXAMPLES / 'equations' / 'long_run.py'}:equation"
    tolerance = 0.01 * np.ptp(found.values)
    assert hjbqvi("compare", "v.npz", "--equation", stated, "--tol", tolerance).status == 0


def test_the_market_model_is_the_default(hjbqvi):
    model = "--set", "Q=1", "--set", "T=0.1"
    assert hjbqvi("solve", *model, "--out", "v.csv").status == 0
    right, wrong = (
        hjbqvi("compare", "v.csv", *model, *more, "--tol", 5e-4, "--json")
        for more in ((), ("--set", "fee=0.002"))
    )
    assert (right.status, wrong.status) == (0, 1)
    assert "--set fee=0.002" in wrong.json["command"]


def test_bad_input_is_refused(hjbqvi, files):
    [path] = files("dividends", levels=(0,))
    assert hjbqvi("compare", path, path, *DIVIDENDS).is_refusal("is no finer than")
    assert hjbqvi("compare", path).is_refusal("no column alpha or q")
    assert hjbqvi("compare", "absent.csv", *DIVIDENDS).is_refusal("cannot read absent.csv")
    rewritten([path], lambda rows: rows + 10)
    assert hjbqvi("compare", path, *DIVIDENDS).is_refusal("no node lies in the equation's domain")


def test_the_digits_of_large_values_do_not_blur_a_small_one(hjbqvi, tmp_path):
    (tmp_path / "steep.py").write_text(
        "import sympy as sp\nfrom verification import Equation\n"
        "x = sp.Symbol('x')\nv = sp.Function('u')(x)\n"
        "equation = Equation(sp.exp(x) - v, domain={x: (-1, 12)}, at={x: 0})\n"
    )

    def status(shift):
        for n in (131, 261, 521):
            x = np.linspace(-1, 12, n)
            np.savetxt(tmp_path / f"{n}.txt", np.column_stack([x, np.exp(x) + shift]), fmt="%.6g")
        names = "131.txt", "261.txt", "521.txt"
        return hjbqvi("compare", *names, "--equation", "steep.py:equation", "--json").status

    assert (status(0), status(0.02)) == (0, 1)
