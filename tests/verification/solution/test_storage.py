import pickle

import numpy as np
import pytest
import sympy as sp

from scheme import InputError
from tests.equations import equation
from tests.support import SAMPLES
from verification.solver.family import Family

t, S, x = sp.symbols("t S x")
delta = sp.Function("u")(t, S).diff(S)


@pytest.fixture(scope="module")
def put(tmp_path_factory):
    found, path = equation("american_put").solve(), tmp_path_factory.mktemp("put") / "put.npz"
    found.save(path)
    return found, path


def answers(found):
    estimates = found.evaluate(delta, t=0.1), found.boundaries(S)[0], found.mean(S, 0.2)
    return [number for each in (found, *estimates) for number in (each.value, each.error)]


def test_a_loaded_or_unpickled_result_gives_the_same_answers(put):
    found, path = put
    renamed = equation("american_put").replace(name="mine")
    for copy in (renamed.load(path), pickle.loads(pickle.dumps(found))):
        assert answers(copy) == pytest.approx(answers(found), rel=1e-4)
        assert (repr(copy), copy.tol, copy.options) == (repr(found), found.tol, found.options)
        assert np.array_equal(copy.controls["choice"], found.controls["choice"], equal_nan=True)


def test_loading_solves_no_grid_again_for_the_start(put, monkeypatch):
    monkeypatch.setattr(Family, "_ticker", pytest.fail)
    assert equation("american_put").load(put[1]).evaluate(delta) == put[0].evaluate(delta)


def test_a_long_run_and_an_unfinished_solve_are_kept(tmp_path):
    stated = equation("long_run")
    for found in (stated.solve(), stated.solve(max_work=1)):
        found.save(tmp_path / "run.npz")
        loaded = stated.load(tmp_path / "run.npz")
        assert (loaded.value, loaded.reason) == (found.value, found.reason)
        assert loaded.evaluate("a", x=1).value == pytest.approx(found.evaluate("a", x=1).value)


def rewritten(path, target, **changes):
    with np.load(path) as stored:
        arrays = dict(stored) | changes
    np.savez(target, **{name: each for name, each in arrays.items() if each is not None})
    return target


def test_runs_on_other_nodes_are_solved_again(put, tmp_path):
    found, path = put
    with np.load(path) as stored:
        moved = {name: 2 * stored[name] for name in stored if name.endswith(("_nodes", "_steps"))}
    loaded = equation("american_put").load(rewritten(path, tmp_path / "old.npz", **moved))
    assert answers(loaded) == pytest.approx(answers(found), rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 4}, "upgrade"),
        ({"values": None}, "no array 'values'"),
        ({"values": np.zeros(3)}, "do not fit"),
        ({"value": np.array([print], dtype=object)}, "Object arrays cannot be loaded"),
        ({"error": -1.0}, "its error is -1"),
        ({"ladder": np.array([[40, 2, 1]])}, "not a sequence of halved grids"),
        ({"ladder_settings": np.array([0.0, 1.0])}, "no valid settings"),
        ({"equation": "0"}, "another equation"),
    ],
)
def test_a_damaged_file_is_refused(put, tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        equation("american_put").load(rewritten(put[1], tmp_path / "bad.npz", **changes))


def test_what_is_no_solution_of_this_equation_is_refused(put, tmp_path):
    (tmp_path / "cut.npz").write_bytes(put[1].read_bytes()[:5000])
    for stated, path, cause in (
        (equation("american_put r=0.05"), put[1], "another equation"),
        (equation("american_put"), tmp_path / "cut.npz", "damaged"),
        (equation("american_put"), tmp_path / "none.npz", "No such file"),
        (equation("american_put"), SAMPLES / "solution.npz", "market model"),
        (equation("american_put"), SAMPLES / "equation-solution.npz", "its coordinates are"),
        (equation("dividends"), SAMPLES / "equation-solution.npz", "runs from -3 to 3"),
    ):
        with pytest.raises(InputError, match=cause):
            stated.load(path)


@pytest.mark.parametrize("version", [1, 3])
def test_the_stored_samples_load(version):
    path = SAMPLES.with_name(f"format-{version}") / "equation-solution.npz"
    found = equation("reset").load(path)
    with np.load(path) as stored:
        assert (found.value, found.error) == (stored["value"], stored["error"]) and found.reached
        assert np.array_equal(found.values, stored["values"])
    assert [each.value for each in found.boundaries(x)] == pytest.approx([-1.662, 1.662], abs=0.01)


def test_format_1_warns_if_its_value_is_not_this_equations():
    with pytest.warns(UserWarning, match="either it is another one"):
        equation("reset price=2").load(SAMPLES / "equation-solution.npz")
