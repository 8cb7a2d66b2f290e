"""The mean reward of each kind of process, and what a simulation gives back."""

import pickle
from functools import cache

import numpy as np
import pytest
import sympy as sp

from scheme import InputError
from tests.classical_equations import HEAT, on_a_line, t, u, v, x
from tests.equations import GALLERY, equation
from tests.processes import made
from verification.equation.deciding import all_choices
from verification.paths import process, simulation
from verification.paths.plan import Effort, Plan
from verification.paths.rows import Generator
from verification.solver import policy
from verification.solver.family import Family


def grid_run_of(stated, level=2):
    return Family(stated._levels).whole_level(level)


@cache
def put():
    return grid_run_of(equation("american_put"))


def quickly(grid_run, paths=500, seed=0, progress=None):
    policies = policy.policies(grid_run)
    return simulation.simulate(
        grid_run.family.posed, *policies, Effort(paths, 1e5, 1e7), seed, progress
    )


@pytest.mark.parametrize(
    "name",
    [
        "slow_clock_and_negative_discount",
        "robin",
        "sticky_end",
        "jumps_beyond_an_end",
        "exercise_date",
        "stop_at_the_last_minute",
        "stop_at_one_point",
        "impulses_on_other_scales",
        "reflected_follower",
        "admission_to_a_queue",
        "jump_put",
    ],
)
def test_the_mean_reward_is_the_value(name):
    stated, value = (equation(name), GALLERY[name].value) if name in GALLERY else made(name)
    simulated = quickly(grid_run_of(stated))
    assert abs(simulated.value - value) <= 4 * simulated.error
    # The control variate shows a far smaller fault than the plain mean does.
    fine, doubled = simulated.evidence[:2]
    assert 2 * fine.value - doubled.value == pytest.approx(value, rel=0.05)


def test_without_noise_the_error_is_that_of_the_steps_and_the_grid():
    stated, value = made("unbounded_speed")
    simulated = quickly(grid_run_of(stated))
    assert simulated.rewards.size == 500
    assert np.ptp(simulated.rewards) == 0
    assert abs(simulated.value - value) <= simulated.error <= 0.01


def test_noise_that_the_pilot_passes_over_still_gets_all_paths(monkeypatch):
    monkeypatch.setattr("verification.paths.plan.PILOT", 1)
    rate = 1e4 * sp.Max(1e-4 - sp.sin(x - 0.5123) ** 2, 0)
    stated = on_a_line(v.diff(t) + v.diff(x) + 50 * rate * (u(t, 2) - v), 0, 3, "dropped", 0, x)
    grid_run = grid_run_of(stated)
    simulated = simulation.simulate(
        grid_run.family.posed, *policy.policies(grid_run), Effort(99, 4e5, 1e7), 0
    )
    assert np.ptp(simulated.rewards) > 1


def test_the_control_variate_has_the_mean_0_whatever_u_is(monkeypatch):
    period = policy.Computed.period
    grid_run = grid_run_of(made("stop_at_one_point")[0], 1)
    wrong = np.sin(3 * grid_run.solution.grid.lines[0])
    monkeypatch.setattr(policy.Computed, "period", lambda self, n: (wrong, period(self, n)[1]))
    with np.errstate(all="ignore"):
        own = process.Process(Generator(grid_run.family.posed), policy.Computed(grid_run))
        earned = Plan(own, Effort(50_000, 1e6, 1e8), 0).earned(own, 50_000, 1, float)
    martingale = simulation.Mean.of(earned.rewards - earned.controlled)
    assert not martingale.is_significant


def test_the_result_repeats_and_can_be_pickled():
    counts = []
    first = quickly(put(), 50, 1, lambda done, total: counts.append(done / total))
    again = pickle.loads(pickle.dumps(quickly(put(), 50, 1)))
    assert (first.value, first.error, first.bias) == (again.value, again.error, again.bias)
    assert first.value != quickly(put(), 50, 2).value
    assert repr(again) == f"<Simulated: {first.value:.6g} ± {first.error:.2g} from 50 paths>"
    assert counts == sorted(set(counts))
    assert counts[-1] == 1


def test_the_sample_follows_each_path_to_its_end():
    simulated = quickly(put())
    assert list(simulated.paths) == ["t", "S", "choice", "reward"]
    times, prices, _, rewards = simulated.paths.values()
    assert times.shape[0] == 20
    assert (times[:, 0] == 0).all()
    assert (prices[:, 0] == 100).all()
    last = np.arange(20), np.isfinite(times).sum(axis=1) - 1
    assert 0 < (times[last] < 0.24).sum() < 20
    assert rewards[last] == pytest.approx(simulated.rewards[:20])
    assert rewards[last] == pytest.approx(np.exp(-0.1 * times[last]) * (100 - prices[last]).clip(0))


def test_a_policy_too_large_for_the_memory_is_taken_in_parts(monkeypatch):
    monkeypatch.setattr(process, "MOST_TABULATED", 300)
    fine = quickly(put()).evidence.fine
    assert fine.value == pytest.approx(GALLERY["american_put"].value, rel=0.02)


def test_paths_that_outlast_the_work_count_as_bias():
    grid_run = grid_run_of(made("rare_exit")[0])
    simulated = simulation.simulate(
        grid_run.family.posed, *policy.policies(grid_run), Effort(200, 2e4, 1e5), 0
    )
    assert simulated.error >= simulated.evidence.unfinished > simulated.value / 2


@pytest.mark.parametrize(
    ("paths", "seed", "cause"),
    [(1, 0, "paths"), (2.5, 0, "paths"), ("9", 0, "paths"), (1e9, 0, "at most"), (9, -1, "seed")],
)
def test_bad_arguments_are_refused(paths, seed, cause):
    with pytest.raises(InputError, match=cause):
        policy.simulate(put(), paths, seed)


def test_a_negative_rate_has_no_process():
    posed = on_a_line(HEAT + x * (u(t, x / 2) - v), 0, 1, sp.Eq(v, 0), 0.5, 1)._posed
    assert not any(all_choices(posed.root))
    with pytest.raises(InputError, match="no process"):
        Generator(posed)(np.zeros(1), -np.ones((1, 1)), {}, None)
