"""What a user's functions are given, and what they may return."""

from dataclasses import replace

import numpy as np
import pytest

from scheme import Grid, InputError, solve
from tests.own_solvers import (
    chain,
    stepped_heat,
)
from tests.support import heat
from verification import Action, StepFunction, verify
from verification.subject.calling import with_offers

WRONG = {"shape": np.ones((2, 3)), "type": "text", "nothing": None, "NaN": np.nan}
CALLBACKS = [
    *((heat, name) for name in ("nodes", "steps", "terminal", "actions", "bounds", "operator")),
    *((heat, name) for name in ("exact", "quantity", "interior")),
    (chain, "improve"),
    (stepped_heat, "step"),
    (stepped_heat, "operator"),
]


@pytest.mark.parametrize("wrong", WRONG)
@pytest.mark.parametrize(("scheme", "name"), CALLBACKS)
def test_a_wrong_return_names_the_callback(scheme, name, wrong):
    returned = np.ones((2, 3, 4)) if (name, wrong) == ("nodes", "shape") else WRONG[wrong]
    small = {"levels": 3, "operator": None} | {name: lambda *given: returned}
    with pytest.raises(InputError, match=f"^{name}"):
        verify(scheme(**small))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"c": np.nan}, "not finite at"),
        ({"c": 1j}, "all real"),
        ({"A": np.eye(3)}, "4 × 4"),
        ({"control": np.ones((4, 2))}, "or a tuple of those"),
        ({"control": "fast"}, "or a tuple of those"),
    ],
)
def test_a_broken_action_names_improve(change, cause):
    with pytest.raises(InputError, match=f"^improve: .*{cause}"):
        verify(chain(improve=lambda *given: replace(chain().improve(*given), **change)))


def test_nan_from_a_step_is_a_failure_that_names_it():
    check = verify(stepped_heat(step=lambda x, dt, v: v * np.nan))["step.finishes"]
    assert (check.status, "step returns nan" in check.summary) == ("fail", True)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: heat(step=print), "this has actions and step"),
        (lambda: heat(actions=None), "this has none"),
        (lambda: heat(actions=[Action("a", 1)]), "actions must be a function"),
        (lambda: heat(sense="inf"), "'max' or 'min'"),
        (lambda: heat(steps=None), "steps"),
        (lambda: StepFunction(print, [1], amplitude=0), "amplitude"),
    ],
)
def test_fields_that_do_not_fit_are_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x, t: (x, t), (1, 2)),
        (lambda x, t, level: (x, t, level), (1, 2, 7)),
        (lambda x, level, t: (x, t, level), (1, 2, 7)),
        (lambda x, t, other=0, level=0: (x, t, level), (1, 2, 7)),
        (lambda x, t, *, level: (x, t, level), (1, 2, 7)),
        (lambda x, level: (x, level), (1, 2)),
    ],
)
def test_the_level_goes_to_a_parameter_of_that_name(function, expected):
    assert with_offers(function, 2, "level")(1, 2, level=7) == expected


def test_a_step_that_fits_only_one_grid_is_bad_input():
    with pytest.raises(InputError, match=r"^step raised ValueError at test_calling.py"):
        verify(stepped_heat(step=lambda x, dt, v: v * np.ones(21)))


def test_any_error_that_the_values_provoke_is_a_failure():
    class Diverged(Exception):
        pass

    def step(v):
        if v.max() > 50:
            raise Diverged("giving up")
        return 2 * v

    report = verify(StepFunction(step, [1.0], growth=1e9, bounds=lambda n: (0, 1e9)))
    for id in ("monotonicity.comparison", "stability.perturbations", "stability.bounds"):
        check = report[id]
        assert (check.status, "giving up" in check.summary) == ("fail", True)
        assert check.witness == {"after_steps": 6, "largest_before": 64, "error": "Diverged"}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"actions": lambda x, dt: 1 / 0}, r"ZeroDivisionError at test_calling.py:\d+"),
        ({"actions": lambda x, dt: [Action("a", np.eye(2))]}, "21 × 21"),
        ({"terminal": lambda x: x * np.nan}, "terminal: .*finite"),
        ({"bounds": lambda t, x: (np.nan, 1)}, "NaN"),
        ({"interior": lambda x: x}, "booleans"),
        ({"period": (1, 1)}, "one number for each axis"),
    ],
)
def test_a_broken_description_is_bad_input_and_no_verdict(changes, cause):
    with pytest.raises(InputError, match=cause):
        verify(heat(**changes))


def test_arguments_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match="wrap a bare function"):
        verify(lambda v: v)
    with pytest.raises(InputError, match="go with a Model"):
        verify(heat(), Grid())
    with pytest.raises(InputError, match="not Scheme"):
        solve(heat())
