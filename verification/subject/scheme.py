"""``Scheme``: a user's description, which can also solve itself."""

from dataclasses import dataclass

from scheme.actions import Floats
from scheme.arguments import whole_number
from verification.subject.building import Grids, as_given
from verification.subject.description import Description


@dataclass(frozen=True, kw_only=True, eq=False)
class Scheme(Description):
    """A numerical scheme on a family of grids. Its time step is given as ``actions``, ``improve``
    or ``step``.

    With ``time_dependent`` each of the three gets t last. One that has a parameter named ``level``
    gets the level. ``horizon=None`` is a stationary problem.
    """

    def solve(self, level: int = 0) -> tuple[Floats, Floats]:
        """The nodes, and v on them at t = 0."""
        mesh = Grids(self).ladder[whole_number("level", level, least=0)]
        return as_given(mesh.nodes), mesh.final.value
