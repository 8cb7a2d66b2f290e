import shlex

import pytest

from tests.support import PAPER
from verification.document import document
from verification.market.audit.claims import audit
from verification.reporting.markdown import to_markdown
from verification.reporting.sections.paper import in_a_line
from verification.results import plain

# As printed, and repaired.
VERDICTS = {
    "substitution": "confirmed confirmed",
    "impulse-operator": "corrected corrected",
    "manipulation": "refuted refuted",
    "grid-count": "corrected corrected",
    "time-loop": "corrected corrected",
    "algorithm-start": "corrected corrected",
    "algorithm-stop": "corrected confirmed",
    "regrouping": "confirmed confirmed",
    "theorem-4.1-condition-1": "refuted corrected",
    "theorem-4.1-condition-2": "corrected confirmed",
    "theorem-4.1-condition-3": "corrected corrected",
    "theorem-4.1-condition-4": "refuted confirmed",
    "theorem-4.1-inverse": "refuted confirmed",
    "theorem-4.1-rising": "refuted corrected",
    "theorem-4.1-unique": "refuted confirmed",
    "theorem-4.1-finite": "refuted confirmed",
    "proposition-5.1": "refuted confirmed",
    "proposition-5.1-maxima": "corrected corrected",
    "proposition-5.1-weight": "corrected corrected",
    "proposition-5.1-inequality": "refuted confirmed",
    "proposition-5.2-existence": "not-checkable confirmed",
    "proposition-5.2": "refuted confirmed",
    "proposition-5.2-extremum": "refuted confirmed",
    "proposition-5.2-induction": "corrected corrected",
    "proposition-5.3": "corrected corrected",
    "proposition-5.3-impulse": "confirmed confirmed",
    "comparison-principle": "not-checkable not-checkable",
    "comparison-discrete": "refuted confirmed",
    "convergence": "not-checkable not-checkable",
    "convergence-at-horizon": "corrected corrected",
    "convergence-symmetry": "confirmed confirmed",
    "unconditional-stability": "not-checkable confirmed",
    "experiment-assumptions": "corrected corrected",
    "experiment-both-sides": "confirmed confirmed",
    "experiment-one-side": "confirmed confirmed",
    "experiment-market-orders": "confirmed confirmed",
    "experiment-accuracy": "confirmed confirmed",
}


@pytest.fixture(scope="module")
def claims():
    return {claim["id"]: claim for claim in plain(audit(PAPER, "hjbqvi audit"))}


def test_the_verdicts(claims):
    assert {i: f"{c['verdict']} {c['repaired']['verdict']}" for i, c in claims.items()} == VERDICTS


def test_whatever_is_not_confirmed_has_a_witness(claims):
    findings = [finding for claim in claims.values() for finding in (claim, claim["repaired"])]
    assert all(f["witness"] for f in findings if f["verdict"] in ("refuted", "corrected"))


@pytest.mark.parametrize(
    ("id", "figures"),
    [
        ("theorem-4.1-condition-4", ["144 of 909", "δt = 0.05"]),
        ("theorem-4.1-inverse", ["-0.000153", "-0.0167"]),
        ("algorithm-start", ["from v⁰ = 0 it converges in 3 solves"]),
        ("manipulation", ["γ > 50", "0.153472851", "6.95565428"]),
        ("proposition-5.2", ["[-120.04, 120.1]", "[-0.0126, 0.0836]"]),
        ("unconditional-stability", ["26.1 against U₂ = 24"]),
        ("experiment-market-orders", ["from |α| = 210", "up to |α| = 228", "no room"]),
        ("experiment-accuracy", ["0.49%"]),
    ],
)
def test_the_measured_witnesses(claims, id, figures):
    assert [figure for figure in figures if figure not in claims[id]["summary"]] == []


def test_a_replay_gives_the_same_finding_and_exits_0(claims, hjbqvi):
    claim = claims["theorem-4.1-condition-4"]
    ran = hjbqvi(*shlex.split(claim["replay"])[1:], "--json")
    assert (ran.status, ran.json["claims"]) == (0, [claim])
    assert claim["witness"]["exact_entry"] == "8"
    assert claim["repaired"]["evidence"] == "symbolic"


def test_the_repaired_conditions_are_judged_on_the_solvers_own_set(claims):
    found = [claims[f"theorem-4.1-condition-{k}"]["repaired"]["summary"] for k in (1, 2, 3)]
    assert all("157,464" in summary for summary in found)
    assert "46,872 of" in found[0]
    assert "46,872 of" in found[2]


def test_a_reading_is_called_one(claims):
    assert {id for id, claim in claims.items() if claim["evidence"] == "reading"} == {
        "grid-count", "time-loop", "comparison-principle", "experiment-assumptions",
        "convergence-symmetry",
    }  # fmt: skip


def test_convergence_is_unproved_as_printed_and_open_once_repaired(claims):
    printed, repaired = claims["convergence"], claims["convergence"]["repaired"]
    assert "Proposition 5.1" in printed["witness"]["lacking"]
    assert repaired["witness"]["lacking"] == ["a comparison principle"]


def test_the_audit_leads_with_findings_and_says_which_refutations_are_one(claims):
    line = in_a_line([*claims.values()])
    assert line.startswith("needing care: jumps past ±A; the set of policies")
    assert line.endswith("Open even once repaired: comparison-principle, convergence")
    assert (
        "One matrix entry refutes each of theorem-4.1-condition-4, proposition-5.1, "
        "proposition-5.1-inequality, proposition-5.2-extremum, so"
    ) in to_markdown(document("audit", "", "", claims=[*claims.values()]))


def test_the_causes_come_first_and_our_observations_last(hjbqvi):
    ids = ["experiment-accuracy", "regrouping", "time-loop", "impulse-operator"]
    text = hjbqvi("audit", *(f"--claim={id}" for id in ids)).out
    places = [text.index(words) for words in ["The root causes", *reversed(ids)]]
    assert places == sorted(places)


def test_other_parameters_cannot_refute_what_the_paper_says_of_its_experiment(claims):
    (found,) = audit(PAPER.but(fee=1, steps=10), "", ["experiment-market-orders"])
    assert (found["verdict"], found["in_paper"]) == ("refuted", False)
    assert claims["experiment-market-orders"]["in_paper"]
