"""Whether the proved interval holds the solver's value, and how wide it is; and the simulation's
power. This takes about a quarter of an hour.
"""

import math
from collections import Counter

import numpy as np

from tests.support import PAPER
from verification import enclose
from verification.market.checks.exact import DECAYING_SIGNAL, exact_value
from verification.market.enclosure.checker.crude import signal_size
from verification.market.enclosure.checker.formulas import arrivals
from verification.market.studies.grid_run import noise_floor
from verification.market.studies.simulation import VERIFY_PATHS, simulate

SEEDS, WORK = range(300), 5e7  # a fortieth of the default, about a second
# Each is drawn uniformly in its logarithm, and all but the first two are sometimes 0.
RANGES = {
    "horizon": (0.2, 10),
    "fee": (5e-4, 2e-2),
    "half_spread": (5e-4, 2e-2),
    "mean_reversion": (0.3, 300),
    "alpha_vol": (0.3, 60),
    "buy_rate": (0.2, 5),
    "sell_rate": (0.2, 5),
    "buy_impact": (3, 100),
    "sell_impact": (3, 100),
    "running_penalty": (1e-7, 1e-2),
    "terminal_penalty": (1e-4, 1e-2),
}
SHARE_OF_ZEROS = 0.12
GRIDS = ((1281, 4000), (641, 4000), (1281, 2000))


def draw(seed):
    """A model on a range that its signal hardly leaves, and a point."""
    random = np.random.default_rng(seed)
    values = {name: np.exp(random.uniform(*np.log(ends))) for name, ends in RANGES.items()}
    values |= {name: 0.0 for name in [*RANGES][2:] if random.random() < SHARE_OF_ZEROS}
    Q = int(random.integers(1, 5))
    case = PAPER.but(**values, max_inventory=Q, market_orders=random.random() < 0.8)
    _, deviation = signal_size(case.model)
    alpha, q = random.normal() * (1 + deviation), int(random.integers(-Q, Q + 1))
    alpha, q = (alpha, q) if random.random() < 0.5 else (0.0, 0)
    return wide_enough(case, alpha), alpha, q


def wide_enough(case, alpha):
    mean, deviation = signal_size(case.model)
    jump = max(abs(jump) for _, jump in arrivals(case.model))
    return case.but(alpha_max=1 + abs(alpha) + mean + 5 * deviation + 3 * jump, boundary="slope")


def fine_value(case, alpha, q, finer=1):
    """The solver's extrapolated value, and its error. Those in α and in time may cancel."""
    if case.model.market_orders:
        # Then v does not depend on ψ, but with it the scheme converges too slowly to extrapolate.
        case = case.but(terminal_penalty=0.0)
    grids = [((points - 1) * finer + 1, steps * finer) for points, steps in GRIDS]
    solutions = [case.but(alpha_points=points, steps=steps).solve() for points, steps in grids]
    fine, *halved = (solution.value_at(0, alpha, q) for solution in solutions)
    changes = fine - np.array(halved)
    return fine + changes.sum(), np.abs(changes).sum() + 3 * noise_floor(solutions[0])


def is_the_grids_fault(seed, case, found, beyond):
    """On grids four times as fine the value must come inside, or at least twice as near."""
    value, _ = fine_value(case, found.alpha, found.q, finer=4)
    still = max(found.lower - value, value - found.upper, 0)
    print(f"seed {seed}: {beyond:.2g} outside {found}, and {still:.2g} on finer grids")
    return still <= beyond / 2


def test_the_interval_holds_a_fine_grid_value():
    widths, outside, strictly, errors = {"jumps": [], "diffusion": [], "v = 0": []}, [], 0, []
    for seed in SEEDS:
        case, alpha, q = draw(seed)
        found, m = enclose(case.model, alpha=alpha, q=q, max_work=WORK), case.model
        value, error = fine_value(case, alpha, q)
        beyond = max(found.lower - value, value - found.upper)
        strictly += beyond <= 0
        if not (beyond <= 0 or (beyond <= error and is_the_grids_fault(seed, case, found, beyond))):
            outside.append(seed)
        if found.lower <= 0 <= found.upper and abs(value) <= error:
            widths["v = 0"].append(found.width)
            continue
        jumps = m.buy_rate * m.buy_impact**2 + m.sell_rate * m.sell_impact**2
        size = max(abs(found.lower), abs(found.upper))
        widths["diffusion" if m.alpha_vol**2 > jumps else "jumps"].append(found.width / size)
        errors.append(error / size)
    print(
        f"\n{strictly} of {len(SEEDS)} inside; {len(outside)} outside through no fault of the grid"
    )
    for name, sizes in (*widths.items(), ("the grid's errors", errors)):
        shown = ", ".join(f"{x:.1e}" for x in np.percentile(sizes or [math.nan], (10, 50, 90, 100)))
        print(f"{name}: {len(sizes)} models; 10 %, median, 90 % and largest: {shown}")
    assert outside == []


def test_the_interval_holds_the_exact_solution():
    model, random = DECAYING_SIGNAL.model, np.random.default_rng(0)
    for alpha, q in zip(random.uniform(-900, 900, 100), random.integers(-4, 5, 100), strict=True):
        found = enclose(model, alpha=alpha, q=q, max_work=WORK / 10)
        assert found.lower <= exact_value(model, np.array([alpha]), np.array([q])) <= found.upper


def test_the_right_policy_always_passes_and_a_blind_one_never():
    def statuses(seeds, **options):
        return Counter(
            simulate(PAPER, VERIFY_PATHS, s, blind=False, **options).status for s in seeds
        )

    assert statuses(range(100)) == {"pass": 100}
    assert statuses(range(10), policy_of=PAPER.but(tick=0.0)) == {"fail": 10}


def test_the_simulation_raises_no_false_alarm():
    found = {}
    for seed in SEEDS:
        case = draw(seed)[0].but(boundary="clamp", alpha_points=81, steps=80)
        found[seed] = simulate(case, VERIFY_PATHS, seed, blind=False)
    print(Counter(check.status for check in found.values()))
    assert {seed: check.summary for seed, check in found.items() if check.status == "fail"} == {}
