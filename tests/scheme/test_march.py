import numpy as np
import pytest

from scheme import Action
from scheme.actions import Step
from scheme.iteration import Unsolved
from scheme.march import AllRows, BestRows, march, step_lengths

GRADED = np.array([1, 0.99, 0.98, 0.9, 0.5, 0])


def step_of(*actions):
    return Step(actions, 1, lambda node: {"node": node})


def discounted(rate, dt):
    return Action(f"{rate}", np.array([[1 + rate * dt]]), np.eye(1))


def listed(t, dt):
    return step_of(discounted(3, dt), discounted(2, dt))


def best(t, dt, v_next, v):
    return step_of(discounted(2 if v[0] > 0 else 3, dt))


@pytest.mark.parametrize("solver", [AllRows(listed), BestRows(best)])
@pytest.mark.parametrize(("terminal", "rate"), [(1.0, 2), (-1.0, 3)])
def test_each_step_takes_its_own_length(solver, terminal, rate):
    values = [solved.value[0] for solved in march(GRADED, np.array([terminal]), solver)]
    assert values == pytest.approx(terminal / np.cumprod(1 - rate * np.diff(GRADED)))


def test_each_step_is_told_the_time_at_which_it_ends():
    times = []
    solver = AllRows(lambda t, dt: times.append(t) or listed(t, dt))
    assert len(list(march(GRADED, np.ones(1), solver))) == 5
    assert times == GRADED[1:].tolist()


@pytest.mark.parametrize(("horizon", "steps"), [(0.1, 80), (10, 100_020), (23_400, 7), (0, 1)])
def test_equal_steps_have_one_length_to_the_last_bit(horizon, steps):
    assert set(step_lengths(np.linspace(horizon, 0, steps + 1))) == {horizon / steps}


def test_rows_that_take_turns_do_not_settle():
    def contrary(t, dt, v_next, v):
        return step_of(Action("away", np.eye(1), c=-np.sign(v)))

    with pytest.raises(Unsolved, match="does not converge") as raised:
        BestRows(contrary)(0, 1, np.ones(1))
    assert raised.value.witness["change"] == 2
