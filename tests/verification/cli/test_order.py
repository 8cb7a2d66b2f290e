import shlex
from pathlib import Path

import pytest

from tests.support import ROOT

TABLES = ROOT / "tests" / "samples" / "tables"
# The options, the exit status, and the order and limit of each result.
RIGHT = {
    "spaced-names.txt": ('--error "max error"', 0, [(2, None)]),
    "rate-columns.txt": ("--dimension 2 --error grad_err", 0, [(1, None)]),
    "latex.tex": ("", 0, [(2, None)]),
    "tecplot-names.dat": ("--value lift", 0, [(2, 0.62)]),
    "footer-row.txt": ("", 0, [(2, None)]),
    "two-blocks.txt": ("", 0, [(1, 3), (2, 3)]),
    "few-digits.csv": ("--expect-order 2", 0, [(2, 8.3125)]),
    "round-off.csv": ("", 3, [(None, None)]),
    "false-exact.csv": ("", 3, [(2, 0.5)]),
    "bracket-exponent.txt": ("", 0, [(2, None)]),
    "bar-position.md": ("--error 3", 0, [(2, None)]),
    "common-factor.txt": ("", 0, [(2, 320)]),
    "level-as-count.csv": ("--ratio 0.5", 0, [(2, 0.73)]),
    "count-as-spacing.csv": ("--dimension 2", 0, [(2, 1.49999)]),
    "scaled-error.csv": ("--expect-order 2", 0, [(2, None)]),
    "named-lists.m": ("--h widths --error gap", 0, [(2, None)]),
    "record-log.txt": ("", 0, [(2, None)]),
}
RESAVED = {
    "as it is": str.encode,
    "byte-order mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 and CR": lambda text: text.replace("\n", "\r").encode("utf-16"),
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("form", RESAVED)
@pytest.mark.parametrize("name", RIGHT)
def test_what_real_tools_write(hjbqvi, name, form):
    options, status, results = RIGHT[name]
    Path(name).write_bytes(RESAVED[form]((TABLES / name).read_text()))
    ran = hjbqvi("order", name, *shlex.split(options), "--json")
    assert ran.status == status
    for found, (order, limit) in zip(ran.json["results"], results, strict=True):
        assert found["order"] == (order and pytest.approx(order, abs=0.01))
        assert found["limit"] == (limit and pytest.approx(limit, rel=1e-5))


def test_rows_left_out_are_named_with_the_reason(hjbqvi):
    few = hjbqvi("order", TABLES / "few-digits.csv", "--json").json["left_out"]
    assert few == [
        {"h": h, "reason": "too few digits were printed"} for h in (0.025, 0.0125, 0.00625)
    ]
    assert "round-off" in hjbqvi("order", TABLES / "round-off.csv").out
    assert hjbqvi("order", TABLES / "false-exact.csv").out.count("round-off may have taken") >= 6


@pytest.mark.parametrize(("zero", "status"), [("0.000", 3), ("0", 0), ("0.0", 0), ("0.00e+00", 0)])
def test_errors_that_were_rounded_to_zero_are_not_exact(hjbqvi, zero, status):
    Path("t.csv").write_text(f"h,error\n0.4,{zero}\n0.2,{zero}\n0.1,{zero}\n")
    assert hjbqvi("order", "t.csv").status == status


@pytest.mark.parametrize("results", ["error 0.8 0.3 0.1", "value 1.6 1.3 1.1", "value .5 .5 .5"])
def test_short_numbers_pass_once_they_are_declared_exact(hjbqvi, results):
    rows = zip(["h", "0.4", "0.2", "0.1"], results.split(), strict=True)
    Path("t.csv").write_text("\n".join(map(",".join, rows)))
    ran = hjbqvi("order", "t.csv", "--json")
    assert (ran.status, ran.json["checks"][0]["summary"][-11:]) == (3, "--digits 17")
    assert hjbqvi("order", "t.csv", "--digits", 17).status == 0


def test_several_tables_give_the_worst_status_unless_one_is_picked(hjbqvi):
    both = ("order", TABLES / "two-blocks.txt", "--expect-order", 2, "--json")
    ran = hjbqvi(*both)
    assert (ran.status, [check["status"] for check in ran.json["checks"]]) == (1, ["fail", "pass"])
    assert ran.json["order"] == pytest.approx(1)
    for pick in ("central", 2):
        ran = hjbqvi(*both, "--pick", pick)
        assert (ran.status, [c["id"] for c in ran.json["checks"]]) == (0, ["refinement.order"])
    assert hjbqvi(*both, "--pick", "scheme").is_refusal("1 'Upwind scheme', 2 'Central scheme'")


def test_each_result_is_plotted(hjbqvi):
    assert hjbqvi("order", TABLES / "spaced-names.txt", "--out", "out").status == 0
    figures = sorted(path.name for path in Path("out/figures").iterdir())
    assert figures == ["convergence_1.png", "convergence_2.png"]


@pytest.mark.parametrize(
    ("column", "cells", "status", "convergence"),
    [
        ("error", "0.1 0.2 0.4", 0, "monotone"),
        ("value", "0 0.03 0.15", 0, "monotone"),
        ("value", "1.4 1.2 1.1", 1, "divergent"),
        ("value", "1.3 1.2 1.1", 3, "undetermined"),
    ],
)
def test_short_numbers_in_an_exact_pattern_are_exact(hjbqvi, column, cells, status, convergence):
    rows = (f"{h},{cell}" for h, cell in zip((1, 2, 4), cells.split(), strict=True))
    Path("short.csv").write_text("\n".join([f"h,{column}", *rows]))
    ran = hjbqvi("order", "short.csv", "--json")
    assert (ran.status, ran.json["convergence"]) == (status, convergence)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("level-as-count.csv", "", "levels; give --ratio"),
        ("level-as-count.csv", "--dimension 2", "levels; give --ratio"),
        ("level-as-count.csv", "--ratio 1", "--ratio cannot be 1"),
        ("count-as-spacing.csv", "", "--cells 'mesh size' with --dimension"),
        ("named-lists.m", "", "among ['widths', 'gap']"),
    ],
)
def test_a_doubtful_column_is_refused_with_the_option_to_give(hjbqvi, name, options, cause):
    assert hjbqvi("order", TABLES / name, *options.split()).is_refusal(cause)


def test_levels_taken_the_wrong_way_round_fail_with_a_hint(hjbqvi):
    ran = hjbqvi("order", TABLES / "level-as-count.csv", "--ratio", 2)
    assert ran.status == 1
    assert "invert --ratio" in ran.out


def test_a_skipped_number_is_a_warning_until_its_line_is_named(hjbqvi):
    Path("t.txt").write_text("Drag\nin units of 1e-3\nh error\n4 16\n2 4\n1 1\nafter 7 s\n")
    ran = hjbqvi("order", "t.txt", "--out", "out")
    assert "skipping lines 1–2, 7" in ran.out
    assert "give --skip 2 7" in ran.out
    assert "give --skip 2 7" in Path("out/report.html").read_text("utf-8")
    named = hjbqvi("order", "t.txt", "--skip", 2, 7, "--json").json
    again = hjbqvi(*shlex.split(named["command"])[1:], "--json").json
    for found in (named, again):
        assert (found["warnings"], found["results"][0]["skipped_lines"]) == ([], [1, 2, 7])
