"""The list of claims, in the paper's order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from scheme import InputError, Model, SolverError
from scheme.errors import unknown
from verification.market.audit import (
    algorithm,
    experiment,
    limit,
    matrices,
    monotonicity,
    policy_set,
    proof,
    readings,
    stability,
    symbolic,
    tiny,
)
from verification.market.audit.finding import Finding
from verification.market.settings import Settings, without_manipulation_warning
from verification.payloads import AuditEntry
from verification.results import Progress

Cause = Literal["extrapolation", "policy-set", "own-impact", "truncation", "horizon", "slip"]


@dataclass(frozen=True)
class Claim:
    id: str
    where: str
    statement: str
    test: Callable[[Settings], Finding]
    cause: Cause | None = None  # why it does not hold as printed, if it does not
    depends_on_repair: bool = True
    in_paper: bool = True  # if not, it is an observation of our own


# Theorem 4.1 is quoted, and conditional. What is audited is its use for this scheme.
USE = "Use of Theorem 4.1"

# fmt: off
CLAIMS = (
    Claim("substitution", "Section 2", "u = x + qs + v reduces the problem to L, f̃ and g̃.",
          symbolic.substitution, depends_on_repair=False),
    Claim("impulse-operator", "Section 2", "M is the effect of a market order in the model.",
          experiment.impulse_operator, "own-impact", depends_on_repair=False),
    Claim("manipulation", "Section 2", (
"If the maker's orders move α, as in the SDE, manipulating α is not profitable."
),
          experiment.manipulation, "own-impact", depends_on_repair=False, in_paper=False),
    Claim("grid-count", "Sections 3 and 6", "N_α has one meaning.",
          readings.grid_count, "slip", depends_on_repair=False),
    Claim("time-loop", "Section 4", "Stepping n = N − 1, …, 1 gives v at t = 0.",
          readings.time_loop, "slip", depends_on_repair=False),
    Claim("algorithm-start", "Algorithm 1", "Any initial guess may be used.",
          policy_set.any_start, "policy-set"),
    Claim("algorithm-stop", "Algorithm 1", "The test for stopping is well defined.",
          algorithm.stopping_rule, "slip"),
    Claim("regrouping", "Section 4", "L regroups into the printed weights.",
          symbolic.regrouping, depends_on_repair=False),
    Claim("theorem-4.1-condition-1", USE, "Condition 1 is met: A(P)⁻¹ is bounded.",
          matrices.bounded_inverse, "extrapolation"),
    Claim("theorem-4.1-condition-2", USE,
          "Condition 2 is met: for every x, some policy attains the supremum.",
          policy_set.maximiser_exists, "policy-set"),
    Claim("theorem-4.1-condition-3", USE, "Condition 3 is met: every chain of impulses ends.",
          policy_set.impulses_end, "policy-set"),
    Claim("theorem-4.1-condition-4", USE,
          "Condition 4 is met: I − L and I − B are diagonally dominant Z-matrices.",
          matrices.z_and_dominance, "extrapolation"),
    Claim("theorem-4.1-inverse", USE, "A(P)⁻¹ is nonnegative, as conditions 3 and 4 would imply.",
          matrices.nonnegative_inverse, "extrapolation", in_paper=False),
    Claim("theorem-4.1-rising", USE, "For this scheme the iterates never fall, from v⁰ on.",
          algorithm.iterates_rise, "extrapolation"),
    Claim("theorem-4.1-unique", USE, (
"For this scheme the iterates reach the step's unique solution."
),
          algorithm.unique_solution, "extrapolation"),
    Claim("theorem-4.1-finite", USE, "For this scheme the iteration ends within |𝒫| iterations.",
          algorithm.finitely_many, "extrapolation"),
    Claim("proposition-5.1", "Proposition 5.1", "The scheme S is monotone.",
          monotonicity.monotone, "extrapolation"),
    Claim("proposition-5.1-maxima", "Proof of 5.1",
          "S(u) − S(w) is the maximum of the differences.",
          monotonicity.difference_of_maxima, "slip", depends_on_repair=False),
    Claim("proposition-5.1-weight", "Proof of 5.1", "A neighbour has the weight kα/δα + ρ²/2.",
          symbolic.neighbour_coefficient, "slip", depends_on_repair=False),
    Claim("proposition-5.1-inequality", "Proof of 5.1", "If u ≥ w, then L(u − w) ≥ 0 where u = w.",
          monotonicity.nonnegative_at_a_minimum, "extrapolation"),
    Claim("proposition-5.2-existence", "Proposition 5.2", "A solution exists for every δt and δα.",
          stability.solution_exists, "extrapolation"),
    Claim("proposition-5.2", "Proposition 5.2", "U₁ ≤ v ≤ U₂ for every δt and δα.",
          stability.stable, "extrapolation"),
    Claim("proposition-5.2-extremum", "Proof of 5.2",
          "L v ≥ 0 at a minimum of v, and ≤ 0 at a maximum.",
          monotonicity.nonnegative_at_a_minimum, "extrapolation"),
    Claim("proposition-5.2-induction", "Proof of 5.2",
          "In one step the extremes move by at most σAQ̄ + φQ̄², or σAQ̄ + Δ(λᵃ + λᵇ).",
          stability.induction_steps, "slip", depends_on_repair=False),
    Claim("proposition-5.3", "Proposition 5.3", "The scheme is consistent with the equation in ᾱ.",
          limit.consistent, "truncation"),
    Claim("proposition-5.3-impulse", "Proof of 5.3", "B φ − Υ tends to M φ − φ, whatever ξ.",
          symbolic.impulse_limit, depends_on_repair=False),
    Claim("comparison-principle", "Theorem 5.1", "A subsolution lies below a supersolution.",
          readings.comparison_principle, depends_on_repair=False),
    Claim("comparison-discrete", "Theorem 5.1",
          "Its discrete counterpart: ordered data give ordered solutions.",
          monotonicity.discrete_comparison, "extrapolation", in_paper=False),
    Claim("convergence", "Theorem 5.2", "The scheme's limit is the solution of the equation in ᾱ.",
          limit.converges, "truncation"),
    Claim("convergence-at-horizon", "Proof of Theorem 5.2",
          "The two half-relaxed limits agree at t = T.", limit.terminal_limit, "horizon"),
    Claim("convergence-symmetry", "Proof of Theorem 5.2",
          "Given Proposition 5.1, the subsolution half follows by symmetry.",
          readings.by_symmetry, depends_on_repair=False),
    Claim("unconditional-stability", "Abstract", "No time step is so long that v blows up.",
          stability.unconditional_stability, "extrapolation"),
    Claim("experiment-assumptions", "Sections 2 and 6", "The parameters meet the assumptions.",
          readings.assumptions, "slip", depends_on_repair=False),
    Claim("experiment-both-sides", "Section 6", "Near α = 0 the maker quotes both sides.",
          experiment.quotes_both_sides),
    Claim("experiment-one-side", "Section 6", (
"As |α| grows, it quotes only the side that the signal favours."
),
          experiment.quotes_one_side),
    Claim("experiment-market-orders", "Section 6", (
"For large |α| it uses both limit and market orders."
),
          experiment.sends_market_orders),
    Claim("experiment-accuracy", "Section 6", "The grid resolves v, to 1 % at the origin.",
          experiment.accuracy, depends_on_repair=False, in_paper=False),
)
# fmt: on


def _test(claim: Claim, settings: Settings) -> Finding:
    try:
        return claim.test(settings)
    except (SolverError, InputError) as error:
        return Finding(
            "not-checkable", None, f"could not be computed for these parameters: {error}"
        )


def _entry(claim: Claim, settings: Settings, command: str) -> AuditEntry:
    repaired = printed = _test(claim, settings.but(boundary="clamp"))
    if claim.depends_on_repair:
        printed = _test(claim, settings.but(boundary="extrapolate"))
    # The paper describes its experiment for its own parameters only.
    elsewhere = claim.id.startswith("experiment-") and settings.model != Model()
    return {
        "id": claim.id,
        "where": claim.where,
        "statement": claim.statement,
        **printed.to_dict(),
        "repaired": repaired.to_dict(),
        "replay": f"{command} --claim {claim.id}",
        "cause": None if printed.verdict == "confirmed" else claim.cause,
        "in_paper": claim.in_paper and not elsewhere,
    }


def forget() -> None:
    """Clear the caches: the next audit may meet another solver, and the enumerations are large."""
    for cached in (tiny.cached, symbolic.unproved_structure, proof.subject, proof.checked):
        cached.cache_clear()


def audit(
    settings: Settings, command: str, only: Sequence[str] = (), progress: Progress | None = None
) -> list[AuditEntry]:
    """``command`` runs this audit again. The top-level verdict is for the printed scheme."""
    known = [claim.id for claim in CLAIMS]
    if strangers := [name for name in only if name not in known]:
        raise unknown("claim", strangers[0], known)
    chosen = [claim for claim in CLAIMS if not only or claim.id in only]
    base = settings.but(method="implicit", engine="fast", own_impact=False)
    base.problem()  # a grid past the limits is bad input, not a finding
    entries = []
    try:
        with without_manipulation_warning():
            for claim in chosen:
                entries.append(_entry(claim, base, command))
                if progress:
                    progress(len(entries), len(chosen))
    finally:
        forget()
    return entries
