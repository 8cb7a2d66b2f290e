"""Compiling the operator that a user states."""

import numpy as np
import pytest
import sympy as sp

from scheme import InputError
from tests.support import heat
from verification import verify


@pytest.mark.parametrize(
    ("operator", "cause"),
    [
        (lambda u, t, x, c: {"difuse": u(t, x)}, "difuse"),
        (lambda u, t, x, c: {"diffuse": sp.Symbol("nu")}, "parameters"),
        (lambda u, t, x, c: {"diffuse": c * abs(u(t, x))}, "linear in u"),
        (lambda u, t, x, c: {"diffuse": u(t, x) / x}, r"not finite at \(node = 0"),
        (lambda u, t, x, c: {"diffuse": np.exp(x)}, "sympy's functions"),
        (lambda u, t, x, c: {"diffuse": u(t, x % 1).diff(x)}, "cannot evaluate"),
    ],
)
def test_a_broken_operator_is_bad_input_and_no_verdict(operator, cause):
    with pytest.raises(InputError, match=cause):
        verify(heat(operator=operator))
