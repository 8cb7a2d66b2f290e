"""The checks of a market-making verification, and the models that they run on."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from scheme import Grid, Model
from verification.checks.plan import CHECKS, Plan, attempt
from verification.checks.stable.bounds import within
from verification.market import barriers
from verification.market.checks import consistency, data, engines, exact, manufactured, truncation
from verification.market.checks.case import Case
from verification.market.checks.enclosure import Comparison, limit_is_enclosed
from verification.market.checks.stationary import pairs_hold
from verification.market.checks.supersolution import is_supersolution
from verification.market.settings import Settings
from verification.market.studies import refinement, simulation
from verification.results import SMALL_MODEL, Check, worst
from verification.subject.forms import Offers
from verification.subject.subject import Subject

# The paper's parameters hide mistakes: its rates are equal, its jumps land on nodes, ρ and φ
# hardly matter and ψ = 0. Here no two coefficients are equal and none is negligible.
ALL_TERMS = Settings(
    Model(
        horizon=1.3, alpha_max=3, max_inventory=2, tick=0.17, base_intensity=0.3,
        half_spread=0.08, fee=0.025, buy_rate=1.7, sell_rate=1.1, mean_reversion=1.4,
        alpha_vol=0.8, buy_impact=0.47, sell_impact=0.71, running_penalty=0.011,
        terminal_penalty=0.007,
    ),
    Grid(alpha_points=31, steps=12),
)  # fmt: skip
# Each takes a path through the solver that the others leave out.
VARIANTS = {
    "implicit": ALL_TERMS,
    "explicit": ALL_TERMS.but(method="explicit", alpha_points=15, steps=None),
    "own impact": ALL_TERMS.but(own_impact=True, buy_impact=0.17, sell_impact=0.23, steps=6),
    "no market orders": ALL_TERMS.but(market_orders=False, buy_impact=7.0, steps=6),
    "far field": ALL_TERMS.but(boundary="slope", alpha_points=15, steps=6),
    "far field, no market orders": ALL_TERMS.but(
        boundary="slope", market_orders=False, alpha_points=15, steps=6
    ),
    # The sweeps finish some of these steps, and hand over others.
    "stiff, even grid": ALL_TERMS.but(horizon=400, buy_rate=90, alpha_points=20, steps=3),
    "graded": ALL_TERMS.but(
        graded=True, boundary="slope", market_orders=False, horizon=40, alpha_points=9, steps=12
    ),
}
# Wide enough for the simulated signal to stay inside, and fine enough for a narrow interval.
SIMULATED = ALL_TERMS.but(alpha_max=6, alpha_points=81, steps=40)
SIMULATED_PATHS = 4_000
# With fewer steps, the error of the layer that ψ leaves at t = T is not yet of first order.
REFINED = ALL_TERMS.but(steps=96)


def _on_subject(check: Callable[[Subject], Check]) -> Callable[[Case], Check]:
    return lambda case: check(case.subject)


def _barriers(case: Case) -> Check:
    model, points = case.settings.model, case.settings.grid.alpha_points
    boundary = case.settings.grid.boundary
    bounds = barriers.sharp_bounds(model, case.subject.mesh.nodes, points, boundary)
    return within(case.subject, bounds)


# The model has its own checks of what is allowed, and of convergence.
OFFERED = Offers.ROWS | Offers.ALL_ROWS | Offers.TIME | Offers.DATA | Offers.GRID
GENERAL = {id for id, entry in CHECKS.items() if entry.needs in OFFERED}
GENERAL -= {"consistency.allowed", "reference.exact", "reference.simulation", "refinement.order"}
# These need a whole ``Equation``.
GENERAL -= {"consistency.boundary", "reference.equation", "policy.controls", "engines.solve"}
# These need only the one grid.
ON_A_CASE: dict[str, Callable[[Case], Check]] = {
    **{id: _on_subject(entry.check) for id, entry in CHECKS.items() if id in GENERAL},
    "stability.barriers": _barriers,
    "consistency.data": data.data_match,
    "consistency.leading_term": consistency.leading_terms_match,
    "engines.agree": engines.agree,
    "engines.policy": engines.policy_is_optimal,
    "engines.look_up": engines.look_up,
    "engines.explicit_limit": engines.explicit_limit,
}
GROUPS = (
    "matrix",
    "monotonicity",
    "stability",
    "consistency",
    "policy",
    "engines",
    "reference",
    "refinement",
)


def engine_of(id: str, settings: Settings) -> str:
    """Which engine a check of ``full_plan`` runs."""
    name = id.removeprefix(SMALL_MODEL)
    chosen = settings.engine if name == id else ALL_TERMS.engine
    by_start = {
        ("policy.", "monotonicity.", "reference.linear_programme"): "reference",
        ("engines.agree", "engines.policy"): "both",
        ("engines.look_up", "reference.exact", "reference.manufactured"): "fast",
        ("refinement.", "reference.enclosure"): "fast",
        ("reference.simulation",): "fast" if chosen == "fast" else "both",
        ("stability.",): chosen,
    }
    return next((engine for starts, engine in by_start.items() if name.startswith(starts)), "none")


def _grouped(plan: Plan) -> Plan:
    return dict(sorted(plan.items(), key=lambda item: GROUPS.index(item[0].partition(".")[0])))


def grid_plan(settings: Settings, seed: int) -> Plan:
    case = Case(settings, seed)
    return _grouped({id: partial(check, case) for id, check in ON_A_CASE.items()})


def model_plan(
    settings: Settings,
    seed: int,
    paths: int = simulation.VERIFY_PATHS,
    shared: Comparison | None = None,
) -> Plan:
    """Every check that depends on the user's parameters."""
    comparison = shared or Comparison(settings)
    return grid_plan(settings, seed) | {
        "reference.simulation": partial(simulation.agrees_where_possible, settings, paths, seed),
        "refinement.changes": lambda: comparison.changes,
        "reference.enclosure": partial(limit_is_enclosed, comparison),
    }


def _on_all_variants(check: Callable[[Case], Check], cases: dict[str, Case]) -> Check:
    by_variant = {name: attempt(partial(check, case)) for name, case in cases.items()}
    tightest = worst(by_variant.values())
    if tightest.status == "pass":
        return replace(by_variant["implicit"], margin=tightest.margin)
    name = next(name for name, check in by_variant.items() if check is tightest)
    return replace(tightest.prefaced(name), witness={"variant": name, **(tightest.witness or {})})


def full_plan(
    settings: Settings,
    seed: int,
    paths: int = simulation.VERIFY_PATHS,
    shared: Comparison | None = None,
) -> Plan:
    fixed: Plan = {
        "consistency.stencil": truncation.stencil_is_consistent,
        "reference.exact": exact.converges_to_exact,
        "reference.manufactured": partial(manufactured.converges_to_manufactured, ALL_TERMS),
        "reference.supersolution": partial(is_supersolution, ALL_TERMS.model),
        "reference.stationary": partial(pairs_hold, ALL_TERMS.model),
    }
    cases = {name: Case(variant, seed) for name, variant in VARIANTS.items()}
    small: Plan = {
        name: partial(_on_all_variants, check, cases) for name, check in ON_A_CASE.items()
    }
    small["reference.simulation"] = partial(
        simulation.agrees_where_possible, SIMULATED, max(paths, SIMULATED_PATHS), seed
    )
    small["refinement.changes"] = partial(refinement.first_order_in_time, REFINED)
    own = _grouped(model_plan(settings, seed, paths, shared) | fixed)
    return own | {SMALL_MODEL + name: check for name, check in _grouped(small).items()}
