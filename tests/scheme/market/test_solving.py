import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from scheme import Grid, InputError, Model, SolverError, solve
from tests.support import HARD_REGIMES, ROOT

ENGINES = pytest.mark.parametrize("engine", ["fast", "reference"])


def close_to(reference):
    return pytest.approx(reference, abs=1e-9, rel=1e-9)  # the references have ten digits


@ENGINES
def test_the_papers_experiment(engine):
    solution = solve(engine=engine)
    assert solution.value.shape == (101, 9)
    assert solution.value_at_origin == close_to(0.0273850869)
    assert solution.value_at(0, 300, 4) == close_to(0.0835683117)
    assert solution.value_at(0, 300, -4) == close_to(0.0035683117)
    ask, bid, order = (part[:, 4] for part in solution.policy)
    assert np.array_equal(ask & bid, abs(solution.alpha) <= 30)
    assert np.array_equal(order, np.sign(solution.alpha) * (abs(solution.alpha) >= 210))


@ENGINES
def test_the_scheme_as_printed(engine):
    solution = solve(grid=Grid(boundary="extrapolate"), engine=engine)
    assert solution.value_at(0, 300, 4) == close_to(0.0835753562)


@ENGINES
@pytest.mark.parametrize("regime", HARD_REGIMES)
def test_hard_regimes(regime, engine):
    settings, value = HARD_REGIMES[regime]
    assert settings.but(engine=engine).solve().value_at_origin == close_to(value)


@pytest.mark.parametrize(
    ("points", "value"),
    [(51, 0.0272573577), (201, 0.0274515999), (401, 0.0274852858), (1601, 0.0275108291)],
)
def test_other_grids(points, value):
    grid = Grid(alpha_points=points, steps=2 * (points - 1))
    assert solve(grid=grid).value_at_origin == close_to(value)


def test_the_explicit_scheme_takes_the_fewest_monotone_steps():
    solution = solve(method="explicit")
    assert solution.grid.steps == 100_020
    assert solution.value_at_origin == close_to(0.0275252029)


def test_a_step_past_the_explicit_limit_is_refused_unless_forced():
    with pytest.raises(InputError, match="100,020"):
        solve(grid=Grid(steps=100_019), method="explicit")
    looks_fine = solve(grid=Grid(steps=80_000), method="explicit", force=True)
    assert looks_fine.value_at_origin == pytest.approx(0.027525, abs=1e-6)
    with pytest.raises(SolverError, match="overflows"):
        solve(grid=Grid(steps=60_000), method="explicit", force=True)


@ENGINES
def test_a_solution_that_is_zero_everywhere(engine):
    model = Model(tick=0, half_spread=0, fee=0, running_penalty=0, market_orders=False)
    assert not solve(model, Grid(alpha_points=5, steps=3), engine=engine).value.any()


@ENGINES
def test_any_jump_beyond_the_whole_grid_lands_on_its_edge(engine):
    grid = Grid(alpha_points=12, steps=5)
    near, far = (
        solve(Model(buy_impact=jump), grid, engine=engine, check_domain=False)
        for jump in (600, 1e9)
    )
    np.testing.assert_allclose(near.value, far.value, rtol=0, atol=1e-10)


@ENGINES
def test_nothing_takes_the_inventory_past_its_limit(engine):
    ask, bid, order = solve(grid=Grid(steps=10), engine=engine, history=True).policies
    assert not ask[..., 0].any()
    assert not bid[..., -1].any()
    assert order[..., 0].min() == order[..., -1].max() == 0


@pytest.mark.parametrize(
    ("grid", "history"),
    [
        (Grid(alpha_points=10**9), False),
        (Grid(steps=10**10), False),
        (Grid(alpha_points=10**5, steps=10**8), False),
        (Grid(steps=10**7), True),
    ],
)
def test_a_grid_past_a_size_limit_is_refused(grid, history):
    with pytest.raises(InputError, match="limit"):
        solve(grid=grid, history=history)


def test_memory_does_not_grow_with_the_steps():
    def peak(steps):
        tracemalloc.start()
        solve(grid=Grid(steps=steps))
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    solve()
    assert peak(20_000) < peak(20) + 10 * 8 * 909  # ten time levels


def test_the_core_imports_no_verification_symbols_or_plots():
    script = "import scheme, sys; print({'verification', 'sympy', 'matplotlib'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT).strip() == b"set()"
