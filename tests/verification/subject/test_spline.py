import numpy as np
import pytest

from verification.subject.spline import BLOCK, Spline


@pytest.mark.parametrize("count", [2 * BLOCK + 1, 3 * BLOCK + 3, 3 * BLOCK + 4, 2000])
@pytest.mark.parametrize("degree", [1, 3, 5])
def test_blocks_of_a_long_axis_give_the_whole_spline(count, degree):
    random = np.random.default_rng(count)
    lines = [np.arange(2.0), np.linspace(0, 1, count) ** 2]
    spline = Spline.of_a_table(lines, random.random((2, count)), np.array([0, 1], bool), (), degree)
    x = np.concatenate([lines[1], random.uniform(-1e-7, 1.001, 5000)])
    points = np.column_stack([random.integers(2, size=x.size), x])
    for orders in ((0, 0), (0, 1)):
        assert (spline(points, orders) == spline.spline(points, nu=orders)).all()
