"""Monte Carlo of the four-state model under the computed policy, against the computed value."""

from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from scheme import InputError, Solution
from scheme.actions import Floats
from verification.market.enclosure.checker.formulas import arrivals, steepest
from verification.market.enclosure.interval import applies
from verification.market.settings import Settings
from verification.market.studies.grid_run import noise_floor, on_nodes
from verification.payloads import Band, Mean, PrivateCopy, Simulation
from verification.results import Check, NotChecked, Progress, judge
from verification.studies.distribution import distribution

VERIFY_PATHS, BLIND_FROM, MOST_PATHS = 1_000, 20_000, 100_000_000
# A correct solver lands outside this many standard errors once in 150,000 runs.
STANDARD_ERRORS = 4.5
# At first order the error of v is twice its change on halving the grid. The policy's own loss is
# allowed as much again.
ERROR_PER_CHANGE = 4
# An event that N paths all miss can still have probability 12 / N, at the same confidence.
UNSEEN_EVENTS = 12
# If more than this fraction of paths leave [−A, A], the grid solves a different problem.
MOST_LEAVING = 0.01
# A fraction of |v|. A wider band would let a policy that loses a quarter of the value pass.
WIDEST_BAND = 0.25
# The exact value is computed if it takes at most this many node updates per simulated interval.
EXACT_WORK = 8
FEWEST_POINTS = 21  # so that the halved grid still has five cells on each side
# Simulated intervals: per compiled call, so that Ctrl-C is noticed, and in total in ``verify``.
BURST, VERIFY_INTERVALS = 2_000_000, 2_000_000
MOST_POLICIES, MOST_STORED, TRACE_ROWS, PLOTTED_ROWS = 2_001, 20_000_000, 200_000, 1_500


class Sample(NamedTuple):
    profit: Floats
    controlled: Floats  # the profit minus the control variate: same mean, far less variance
    leaving: float  # the fraction of paths on which α left the grid
    trace: Floats


def _with_policies(settings: Settings) -> Solution:
    return settings.solve(
        history=max(2, min(MOST_POLICIES, MOST_STORED // settings.problem().size))
    )


def _intervals_per_path(settings: Settings) -> float:
    """A rough count of a path's intervals: one per policy, arrival and cell that α crosses."""
    m, problem = settings.model, settings.problem()
    jumps = m.buy_rate * (1 + m.buy_impact / problem.spacing)
    jumps += m.sell_rate * (1 + m.sell_impact / problem.spacing)
    diffusing = (m.alpha_vol + m.mean_reversion**0.5 * problem.spacing) * m.alpha_vol
    crossings = jumps + diffusing / problem.spacing**2
    return float(min(problem.steps, MOST_POLICIES) + m.horizon * crossings)


@dataclass(frozen=True)
class Sampler:
    """Runs strategies in the model of ``solution``, whose values make the control variate."""

    solution: Solution
    paths: int
    seed: int
    chunk: int
    progress: Progress | None

    def __call__(self, policy: Solution, moves: Floats | None = None) -> Sample:
        """Simulate ``policy``. With ``moves``, it is read at a private copy of the signal."""
        from verification.market.studies.paths import Market, Strategy, run_paths  # imports Numba

        model, times, private = self.solution.model, policy.times, moves is not None
        if private and model.market_orders:  # it closes its position at the last moment
            model = replace(model, terminal_penalty=0.0)
        market = Market(*(float(getattr(model, name)) for name in Market._fields))
        strategy = Strategy(
            np.array(policy.policies, dtype=np.int8), times, model.alpha_max, self.solution.values,
            private, np.zeros_like(times) if moves is None else moves,
        )  # fmt: skip
        random = np.random.default_rng(self.seed)
        results, trace = np.empty((self.paths, 3)), np.empty((TRACE_ROWS, 4))
        trace = trace[: run_paths(market, strategy, random, results[:1], trace)]
        for start in range(1, self.paths, self.chunk):
            run_paths(market, strategy, random, results[start : start + self.chunk], trace[:0])
            if self.progress:
                self.progress(min(self.paths, start + self.chunk), self.paths)
        profit, luck, furthest = results.T
        return Sample(profit, profit - luck, float(np.mean(furthest > model.alpha_max)), trace)


def _grid_errors(settings: Settings, solution: Solution) -> tuple[float, float]:
    """The discretisation error of v at α = 0, and the largest at any α. It uses two other grids and
    every q, since one change may vanish by chance."""
    coarser, finer = (settings.but(engine="fast").scaled(k, k).solve() for k in (0.5, 2))
    alpha = np.append(0, coarser.alpha)
    coarse, own, fine = (on_nodes(s, alpha) for s in (coarser, solution, finer))
    errors = ERROR_PER_CHANGE * np.maximum(np.abs(own - coarse) / 2, np.abs(fine - own))
    return float(errors[0].max()), float(errors.max())


def _mean(samples: Floats) -> Mean:
    return {"mean": samples.mean(), "standard_error": samples.std(ddof=1) / np.sqrt(samples.size)}


def _compared(sample: Sample, value: float, allowance: float) -> Band:
    estimate = _mean(sample.controlled)
    band = STANDARD_ERRORS * estimate["standard_error"] + allowance
    return {
        **estimate,
        "allowance": allowance,
        "band": band,
        "relative_band": _share(band, value),
        "interval": (value - band, value + band),
    }


def _share(band: float, value: float) -> float:
    return band / abs(value) if value else np.inf


def _judged(band: Band, who: str, name: str, value: float, seed: int) -> Check:
    estimate = Mean(mean=band["mean"], standard_error=band["standard_error"])
    opening = f"{who} earn {band['mean']:.5g} ± {band['standard_error']:.2g}"
    share = _share(band["band"], value)
    percent = f" ({100 * share:.2g} %)" if share < 1 else ""
    within = f"within {band['band']:.2g}{percent} of {name} = {value:.5g}"
    margin = band["band"] - abs(band["mean"] - value)
    witness = {"t": 0, "alpha": 0, "q": 0, "value": value, **estimate, "seed": seed}
    return judge(
        margin >= 0, f"{opening}, {within}", f"{opening}, which is not {within}", margin, witness
    )


def _private_copy(
    sample: Sampler, policy: Solution, stake: float, budget: float
) -> PrivateCopy | None:
    """Simulate the policy read at a private copy of the signal, whose value is known exactly."""
    from verification.market.enclosure.checker import lower  # imports Numba

    model, points = sample.solution.model, policy.grid.alpha_points
    spacing, times_left = 2 * model.alpha_max / (points - 1), model.horizon - policy.times[::-1]
    if not applies(model) or lower.worth_work(model, spacing, points, times_left) > budget:
        return None
    tables = np.array(policy.policies, dtype=np.int8).swapaxes(0, 1)[-2::-1]
    worth = lower.strategy_worth(model, spacing, points, times_left, map(np.copy, tables))
    values, round_off = worth.at(0, 0)
    deviations = lower.missed_noise(model, spacing, times_left[::-1])
    earned = sample(policy, lower.largest_move(deviations, spacing, points).astype(float))
    # The control variate does not know how far a jump has gone beyond the grid.
    stake += steepest(model, model.horizon) * max(abs(jump) for _, jump in arrivals(model))
    exact, allowance = float(values[points // 2]), stake * UNSEEN_EVENTS / sample.paths + round_off
    return {**_compared(earned, exact, allowance), "exact": exact}


def _described(sample: Sample, value: float, allowance: float) -> Simulation:
    t, alpha, q, wealth = sample.trace[:: 1 + len(sample.trace) // PLOTTED_ROWS].T.tolist()
    return cast(
        Simulation, {**_compared(sample, value, allowance), **distribution(sample.profit)}
    ) | {
        "path": {"t": t, "alpha": alpha, "q": q, "wealth": wealth},
        "value_at_origin": value,
        "paths": sample.profit.size,
        "share_leaving_grid": sample.leaving,
        "without_control": _mean(sample.profit),
    }


def simulate(
    settings: Settings,
    paths: int,
    seed: int,
    progress: Progress | None = None,
    blind: bool = True,
    policy_of: Settings | None = None,
) -> Check:
    """Check that the simulated mean profit agrees with the computed value.

    ``blind`` also runs a maker who takes the price to have no drift, from the same seed.
    ``policy_of`` tests the policy of another model, on the same grid, instead.
    """
    if not 2 <= paths <= MOST_PATHS:
        raise InputError(f"paths must be from 2 to {MOST_PATHS:,}, not {paths}")
    model, intervals = settings.model, _intervals_per_path(settings)
    if intervals > 10 * BURST:
        raise InputError(f"one path would take about {intervals:.2g} intervals; use a coarser grid")
    solution = _with_policies(settings)
    policy = _with_policies(policy_of) if policy_of else solution
    sample = Sampler(solution, paths, seed, int(1 + BURST / intervals), progress)
    earned, value = sample(policy), solution.value_at_origin

    # The control variate stands in for an event that was never drawn, and errs only as v does.
    at_origin, anywhere = _grid_errors(settings, solution)
    stake = anywhere + float(np.abs(np.diff(solution.values, axis=1)).max())
    # A path off the grid can be worth the range of v, a tick on a full position, and a trade.
    outside = np.ptp(solution.values) + model.tick * model.max_inventory
    outside += model.half_spread + model.fee
    allowance = at_origin + noise_floor(solution) + stake * UNSEEN_EVENTS / paths
    data = _described(earned, value, allowance + outside * earned.leaving)
    if blind:
        ignoring = sample(_with_policies(settings.but(tick=0.0))).controlled
        data["ignoring_signal"] = _mean(ignoring)
        data["signal_worth"] = _mean(earned.controlled - ignoring)
    if copy := _private_copy(sample, policy, stake, EXACT_WORK * paths * intervals):
        data["private_copy"] = copy
    check = replace(_judged(data, f"{paths:,} paths", "v", value, seed), data=dict(data))
    if copy:
        who = "with the policy driven by a discrete copy of α, the paths"
        exactly = _judged(copy, who, "that strategy's exact value", copy["exact"], seed)
        if exactly.status == "fail":
            return replace(exactly, data=check.data)
        check = replace(check, summary=f"{check.summary}; {exactly.summary}")

    if earned.leaving > MOST_LEAVING:
        doubt = f"the signal leaves [−A, A] on {earned.leaving:.0%} of the paths; raise alpha_max"
    elif settings.grid.alpha_points < FEWEST_POINTS:
        doubt = (
            f"the discretisation error cannot be estimated; use {FEWEST_POINTS} or more "
            "alpha_points"
        )
    elif model.rewards_manipulation:
        doubt = "the policy manipulates the signal, so its value depends on where the grid ends"
    elif check.status == "pass" and _share(data["band"], value) > WIDEST_BAND:
        remedy = "a finer grid" if 2 * at_origin > data["band"] else "more paths (hjbqvi simulate)"
        doubt = (
            f"the acceptance interval of ±{data['band']:.2g} is over {WIDEST_BAND:.0%} of v = "
            f"{value:.3g}, too wide for a verdict; it needs {remedy}"
        )
    else:
        return check
    return replace(check, status="inconclusive", summary=doubt)


def agrees_where_possible(settings: Settings, paths: int, seed: int) -> Check:
    """``simulate`` as a check in ``verify``: on a budget, only if the grid covers the signal."""
    budget = VERIFY_INTERVALS * max(1, paths / VERIFY_PATHS)
    affordable = int(budget / _intervals_per_path(settings))
    if affordable < VERIFY_PATHS / 4:
        raise NotChecked("the paths are too long for a quick run; use hjbqvi simulate")
    # An explicit step past its limit has other checks to fail.
    check = simulate(settings.scaled(), min(paths, affordable), seed, blind=paths >= BLIND_FROM)
    if check.status == "inconclusive":
        raise NotChecked(check.summary)
    return check
