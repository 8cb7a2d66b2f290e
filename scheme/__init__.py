"""Solver for the HJB quasi-variational inequality of market making with an alpha signal.

The model and the scheme are those of arXiv:2512.20850. Only the names below are public.

>>> round(solve().value_at_origin, 8)
0.02738509
"""

from scheme.actions import Action
from scheme.errors import InputError, ManipulationWarning, NarrowDomainWarning, SolverError
from scheme.market.model import Grid, Model
from scheme.market.solution import Solution
from scheme.market.solving import solve

__all__ = [
    "Action",
    "Grid",
    "InputError",
    "ManipulationWarning",
    "Model",
    "NarrowDomainWarning",
    "Solution",
    "SolverError",
    "solve",
]
