"""``enclose`` on long horizons, in CPU seconds once the kernels are compiled."""

import math
import time
from dataclasses import replace

import pytest

from scheme import Model
from verification import enclose

# Each model, its value to about the last digit, and the share of that which the width may be.
CASES = {
    "a trading day": (Model(horizon=23_400, max_inventory=50), 88.93, 0.01),
    "a slow signal": (
        Model(
            horizon=600, max_inventory=50, mean_reversion=0.1, alpha_vol=0.02, buy_impact=0.02,
            sell_impact=0.02, running_penalty=1e-5,
        ),
        5.15, 0.03,
    ),
    "diffusion only": (
        Model(
            horizon=300, max_inventory=20, mean_reversion=1, alpha_vol=1, buy_impact=0,
            sell_impact=0, running_penalty=1e-4,
        ),
        3.72, 0.03,
    ),
    "the long run": (Model(horizon=math.inf), 0.0035597, 0.001),
}  # fmt: skip


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    enclose(CASES["diffusion only"][0], max_work=2e7)


def timed(model, **options):
    started = time.process_time()
    return enclose(model, **options), time.process_time() - started


@pytest.mark.parametrize("name", CASES)
def test_by_default(benchmark, note, name):
    model, value, share = CASES[name]
    found, seconds = benchmark.pedantic(timed, (model,))
    assert found.lower <= value <= found.upper
    assert found.width <= share * found.lower
    note(f"enclose, {name}, {found}, width in %", 100 * found.width / found.lower, 100 * share)
    note(f"enclose, {name}, CPU seconds", seconds, 60)


@pytest.mark.parametrize(
    ("name", "finer"), [*((name, 1) for name in [*CASES][:3]), ("a trading day", 10)]
)
def test_at_ten_times_the_size(benchmark, note, name, finer):
    """To the same share of v, which grows with the horizon and hardly with the inventory."""
    model, value, share = CASES[name]
    width, what = share / finer * value, f"enclose, {name}, to {100 * share / finer:g} %"
    found, seconds = benchmark.pedantic(timed, (model,), {"width": width})
    assert found.reached
    note(f"{what}, CPU seconds", seconds, 60)
    for field, times, most in (("horizon", 10, 2), ("max_inventory", 1, 30)):
        larger = replace(model, **{field: 10 * getattr(model, field)})
        found, longer = timed(larger, width=times * width)
        assert found.reached
        note(f"{what}, at ten times the {field}, time / that before", longer / seconds, most)
