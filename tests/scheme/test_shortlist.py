import numpy as np
import pytest
from scipy import sparse

from scheme import Action, shortlist
from scheme.actions import Step
from scheme.march import AllRows, march
from scheme.policies import greedy

SIZE = 40


def random_step(random):
    """Discounted walks, and jumps to any node, with rows on any scale."""
    one, actions = np.eye(SIZE), []
    for number in range(3 + SIZE):
        if number < 3:
            walk = random.random((SIZE, SIZE)) * (random.random((SIZE, SIZE)) < 0.1)
            A = one * (1.02 + walk.sum(axis=1)) - walk
            C, c = one, 0.1 * np.sin(np.arange(SIZE) + number) + 0.05 * random.normal()
        else:
            A, C, c = one - one[[number - 3] * SIZE], 0 * one, -random.uniform(0.1, 0.5, SIZE)
        D = sparse.diags(10 ** random.uniform(-3, 3, SIZE))
        actions.append(Action(str(number), D @ A, D @ C, D @ c))
    return Step(actions, SIZE, lambda node: {"node": node})


@pytest.fixture(autouse=True)
def always(monkeypatch):
    monkeypatch.setattr(shortlist, "LEAST_ROWS", 0)


@pytest.mark.parametrize("seed", range(3))
def test_no_row_that_gains_is_left_out(seed):
    random = np.random.default_rng(seed)
    step, v_next = random_step(random), np.zeros(SIZE)
    v = AllRows(lambda t, dt: step)(0, 1, v_next).value
    listed, shortened = shortlist.Shortlist(), 0
    for _ in range(1000):
        # Small moves add up to cross the edge of its reach, again and again.
        moves = np.ptp(v) * (5e-4 * random.choice([-1, 1], (2, SIZE)) + 0.02 * random.normal())
        v_next, v = v_next + moves[0], v + moves[1]
        rows, _ = listed.gaining(step, v_next, v)
        assert rows.tolist() == np.flatnonzero(step.residuals(v_next, v) > 0).tolist()
        shortened += listed._rows is not None
    assert 100 < shortened < 1000


def test_it_changes_no_iterate():
    step, listed = random_step(np.random.default_rng(0)), shortlist.Shortlist()

    def iterates(improve):
        run = march(np.arange(201)[::-1], np.zeros(SIZE), AllRows(lambda t, dt: step, improve))
        return [v.tolist() for solved in run for v in solved.values]

    assert iterates(listed) == iterates(greedy)
    assert listed._rows is not None
