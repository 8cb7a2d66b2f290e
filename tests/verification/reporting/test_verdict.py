"""The verdict on one screen, and the four properties behind it."""

import pytest

from tests.own_solvers import chain, exit_time
from tests.support import ROOT, SAMPLES, heat
from verification import Report, StepFunction, verify
from verification.document import strictly
from verification.reporting.html import to_html
from verification.reporting.stored import read_document
from verification.reporting.terminal import to_text

PAPER = ROOT / "reports" / "report.json"


@pytest.mark.parametrize("width", [60, 80, 200])
def test_a_pass_fits_one_screen(monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    text = to_text(read_document(PAPER))
    lines = text.splitlines()
    assert (len(lines) < 40, max(map(len, lines)) <= width) == (True, True)
    opening = [line.split()[0] for line in lines if line[:1].strip()]
    assert opening[1:] == [
        *("Value", "Proved", "Refined", "monotone", "stable", "consistent", "solved"),
        *("convergent", "Timing", "PASS:"),
    ]


def test_verbose_lists_every_check_and_names_round_off():
    text = to_text(read_document(PAPER), verbose=True)
    [row] = [line for line in text.splitlines() if "policy.residual" in line]
    assert row.split()[2] == "round-off"


def test_every_problem_is_printed_with_its_witness():
    report = verify(heat(theta=0.5, diffusivity=1.01))
    text = " ".join(str(report).split())
    problems = [check for check in report.checks if check.status != "pass"]
    assert len(problems) > 2
    assert all(f"{check.id}: {check.summary} witness: t = " in text for check in problems)


@pytest.mark.parametrize(
    ("subject", "missing"),
    [
        (StepFunction(lambda v: v, [1, 2]), ["consistent", "solved"]),
        (heat(diffusivity=2, operator=None), ["consistent"]),
        (heat(bounds=None), ["stable"]),
    ],
)
def test_a_pass_says_what_it_did_not_establish(subject, missing):
    report, heading = verify(subject), f"not established: {', '.join(missing)}"
    assert report.status == "pass"
    assert [k for k, v in report.to_dict()["properties"].items() if v == "not-checked"] == missing
    assert str(report).endswith(heading)
    assert 'id="verdict" class="partial"' in to_html(report.to_dict())
    strict = verify(subject, strict=True)
    assert strict.status == "inconclusive"
    assert [k for k, v in strict.properties.items() if v == "inconclusive"] == missing


def test_an_action_without_an_operator_leaves_consistency_open():
    def operator(u, t, x, control):
        return {"edge": -u(t, x)}

    scheme = exit_time()
    assert (
        verify(type(scheme)(**vars(scheme) | {"operator": operator})).properties["consistent"]
        == "not-checked"
    )


def test_strict_changes_the_exit_status_and_survives_storing(hjbqvi, tmp_path):
    (tmp_path / "mine.py").write_text("from tests.support import heat\nscheme = heat(bounds=None)")
    command = ["verify", "--scheme", "mine.py:scheme", "--out", "stored.json"]
    assert [hjbqvi(*command, *flags).status for flags in ([], ["--strict"])] == [0, 3]
    assert Report.load("stored.json").properties["stable"] == "inconclusive"


def test_strict_doubts_a_narrow_range():
    report = read_document(PAPER)
    assert strictly(report)["status"] == "pass"
    assert strictly(report | {"domain": {"too_narrow": True}})["status"] == "inconclusive"


def test_an_old_report_has_properties_too():
    assert {*Report.load(SAMPLES / "reports" / "scheme.json").properties.values()} == {"pass"}


def test_a_users_page_shows_value_control_and_witnesses(tmp_path):
    verify(chain(1.05, axes=("$<q>$",))).write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(f'id="figure-{name}"' in page for name in ("value", "control_0"))
    assert "Marks show the witnesses" in page
    assert "<q>" not in page


def test_the_error_against_an_exact_solution_is_drawn_once():
    page = to_html(verify(exit_time()).to_dict())
    assert ('id="figure-error"' in page, 'id="figure-exact"' in page) == (True, False)
