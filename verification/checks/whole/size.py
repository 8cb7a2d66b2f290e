"""How far one grid's values are from our solution. That alone cannot tell a bug from grid error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scheme.actions import Floats
from scheme.equation.statement.domain import by_name
from scheme.errors import place
from verification.checks.whole.difference import NEGLIGIBLE, Output, gap, ours_at
from verification.checks.whole.limits import Around, Limit
from verification.equation.posed import Posed
from verification.results import Check, Json
from verification.subject.problem import Approximation, Problem

# Without a tolerance, our solution is refined until its error is this share of the difference.
WELL_KNOWN = 0.5


@dataclass(frozen=True, eq=False)
class Size:
    posed: Posed
    output: Output
    ours: Approximation

    @cached_property
    def own(self) -> Limit:
        return ours_at(self.ours, self.output.nodes, Around(self.posed.axes, self.output.nodes))

    @cached_property
    def gaps(self) -> Floats:
        return gap(self.posed, self.output.values, self.own.value)

    @property
    def largest(self) -> float:
        return float(np.abs(self.gaps).max())

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """Lower and upper bounds on the largest distance from the true solution."""
        gaps, noise = np.abs(self.gaps), NEGLIGIBLE * np.abs(self.own.value).max()
        least, most = (gaps - self.own.sure).max() - noise, (gaps + self.own.here).max() + noise
        return max(float(least), 0.0), float(most)

    @property
    def _where(self) -> Json:
        return by_name(self.posed.axes, self.output.nodes[np.argmax(np.abs(self.gaps))])

    @property
    def witness(self) -> Json:
        at = np.argmax(np.abs(self.gaps))
        return {
            "t": 0.0,
            **self._where,
            "value": self.output.values[at],
            "exact": self.own.value[at],
        }

    @property
    def in_words(self) -> str:
        least, most = self.bounds
        return (
            f"the largest difference from the equation's solution is {self.largest:.3g}, at "
            f"{place(self._where)}; allowing for the reference solution's error, it is between "
            f"{least:.2g} and {most:.2g}"
        )

    def is_known(self, tolerance: float | None) -> bool:
        least, most = self.bounds
        return least >= WELL_KNOWN * most if tolerance is None else not least <= tolerance < most

    def check(self, tolerance: float) -> Check:
        least, most = self.bounds
        if most <= tolerance:
            return Check("pass", f"{self.in_words}, and so within {tolerance:g}", tolerance - most)
        if least > tolerance:
            summary = (
                f"{self.in_words}, and so above {tolerance:g}, from discretisation error or a bug"
            )
            return Check("fail", summary, tolerance - least, self.witness)
        summary = (
            f"{self.in_words}, so it may be above or below {tolerance:g}; a larger --max-work may "
            "decide"
        )
        return Check("inconclusive", summary, None, self.witness)


def size_of(problem: Problem, output: Output, tolerance: float | None, most_work: float) -> Size:
    """The output's distance from the reference. Without a tolerance it gets a tenth of the work."""
    return problem.refined(
        most_work / (1 if tolerance else 10),
        lambda ours: Size(problem.posed, output, ours),
        lambda size: size.is_known(tolerance),
    )
