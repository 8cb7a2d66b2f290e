"""The opening of a verification claims no more than its checks found."""

import numpy as np
import pytest

from scheme import Grid, Model
from tests.support import SAMPLES, heat
from verification import Scheme, verify
from verification.reporting import argument
from verification.reporting.html import to_html
from verification.reporting.markdown import to_markdown
from verification.reporting.stored import read_document


@pytest.fixture(scope="module")
def paper():
    return verify(Model(), Grid()).to_dict()


def lax_friedrichs(divisor):
    def step(x, dt, v):
        right, left = (np.roll(v, -1) - v) / x[1], (v - np.roll(v, 1)) / x[1]
        return v + dt * ((right + left) ** 2 / divisor + (right - left) / 2)

    return Scheme(
        nodes=lambda level: np.arange(40 * 2**level) / (40 * 2**level),
        period=1,
        horizon=0.1,
        steps=8,
        terminal=lambda x: np.sin(2 * np.pi * x) / 8,
        step=step,
        operator=lambda u, t, x, control: u(t, x).diff(t) + u(t, x).diff(x) ** 2 / 2,
    )


@pytest.mark.parametrize(
    ("scheme", "status", "words"),
    [
        (lax_friedrichs(8.008), "not shown", "needs: consistent"),
        (lax_friedrichs(8.001), "supported", "An inconsistency under 0.1% of the operator's terms"),
        (heat(), "supported", "truncation error has terms up to 9.8e-06·u_tt; a smaller"),
    ],
)
def test_a_wrong_equation_fails_or_is_within_what_the_verdict_admits(scheme, status, words):
    found = argument.conclusion(verify(scheme).to_dict())
    assert (found.status, words in found.text) == (status, True), found
    assert ("assuming a comparison principle" in found.text) == (status == "supported")


def test_the_papers_convergence_has_its_assumption_and_its_blind_spot(paper):
    found = argument.conclusion(paper)
    assert found.status == "supported"
    assert "assuming a comparison principle" in found.text
    assert "An error under 0.82 % in the limit" in found.text
    assert (
        "unknown size" in argument.conclusion(read_document(SAMPLES / "reports/verify.json")).text
    )


@pytest.mark.parametrize(
    ("value", "ends", "words"),
    [
        (0.027385, (0.0274691, 0.0276617), "0.3 % to 1.1 % too low"),
        (-1.0, (-4.0, -2.0), "50 % to 75 % too high"),
        (1.0, (0.8, 1.1), "within 25 % of"),
        (0.75, (-0.25, 0.5), "0.25 to 1 too high"),
        (1.0, None, "nothing here bounds its error"),
    ],
)
def test_the_value_says_how_far_off_it_is(paper, value, ends, words):
    interval = ends and paper["enclosure"] | {"lower": ends[0], "upper": ends[1]}
    report = paper | {"value_at_origin": value, "enclosure": interval}
    assert words in argument.findings(report)[0].text


@pytest.mark.parametrize("render", [to_markdown, to_html])
def test_the_page_names_the_paper_its_equation_and_the_departure(paper, render):
    page = render(paper)
    assert "A. Meteykin" in page
    assert "wait = v_t − k α v_α + ½ ρ² v_αα + σ q α − φ q²\n" in page
    assert "departs from the scheme in the paper" in page
    assert "sweeps of the fast engine" in page
    assert "on the reference engine" in page


def test_a_jump_that_lands_on_a_node_is_measured_between_two(paper):
    [check] = [check for check in paper["checks"] if check["id"] == "consistency.leading_term"]
    jumps = [row for row in check["data"]["terms"] if row["term"].startswith("jump")]
    assert [row["observed"] for row in jumps] == pytest.approx([2, 2], abs=0.01)
