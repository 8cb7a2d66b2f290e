import numpy as np
import pytest

from scheme import Grid, InputError, Model, Solution, solve
from scheme.files import atomic_writer


@pytest.fixture(scope="module")
def solution():
    return solve(Model(fee=0.002), Grid(alpha_points=11, steps=4), history=True)


def test_look_up_interpolates_in_time_and_alpha(solution):
    assert solution.times.tolist() == [0, 2.5, 5, 7.5, 10]
    assert solution.value_at(10, 17, -3) == pytest.approx(-3 * 0.007)
    assert solution.value_at(1.25, 30, 1) == pytest.approx(solution.values[:2, 5:7, 5].mean())
    assert solution.policy_at(3, 290, 0) == tuple(part[1, 10, 4] for part in solution.policies)


@pytest.mark.parametrize(
    "point", [(-1, 0, 0), (11, 0, 0), (0, 301, 0), (0, np.nan, 0), (0, 0, 5), (0, 0, 0.5)]
)
def test_look_up_off_the_grid_is_refused(solution, point):
    with pytest.raises(InputError):
        solution.value_at(*point)


def test_a_time_that_was_not_kept_is_not_guessed():
    thinned = solve(grid=Grid(alpha_points=11, steps=4), history=3)
    assert thinned.times.tolist() == [0, 5, 10]
    with pytest.raises(InputError, match="history=True"):
        thinned.value_at(2.5, 0, 0)


def test_a_saved_solution_loads_whole(solution, tmp_path):
    solution.save(tmp_path / "s.npz")
    loaded = Solution.load(tmp_path / "s.npz")
    for name in ("model", "grid", "method", "engine", "statistics", "times", "values", "policies"):
        np.testing.assert_equal(getattr(loaded, name), getattr(solution, name))
    assert "0.002" in loaded._repr_html_()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 3}, "upgrade"),
        ({"values": np.zeros(3)}, "do not fit"),
        ({"settings": np.array([{}])}, "pickle"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(solution, tmp_path, change, cause):
    path = tmp_path / "s.npz"
    solution.save(path)
    with np.load(path) as stored:
        arrays = dict(stored) | change
    np.savez(path, **arrays)
    with pytest.raises(InputError, match=cause):
        Solution.load(path)


def test_a_truncated_file_is_refused(solution, tmp_path):
    solution.save(path := tmp_path / "s.npz")
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="cannot read"):
        Solution.load(path)


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "kept").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_writer(path) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
