"""A ``Solution`` as a figure, and as a tidy table."""

import os
from typing import TYPE_CHECKING

import numpy as np

from scheme import Solution
from scheme.files import atomic_writer
from verification.market.picture import picture
from verification.reporting.tables import FORMAT_VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(solution: Solution) -> "Figure":
    """The value surface and the control map at t = 0. Call ``savefig`` on it, or display it."""
    from verification.reporting.figures import solution as draw
    from verification.reporting.figures.style import SIZE, Sheet, styled

    found = picture(solution)
    with styled():
        figure = Sheet((2 * SIZE[0], SIZE[1]), layout="constrained")
        left, right = figure.subfigures(1, 2, squeeze=False)[0]
        draw.surface(left, found["solution"], found["value"])
        draw.control_map(right, found["solution"])
    return figure


def write_csv(solution: Solution, path: str | os.PathLike[str]) -> None:
    """One row for each time kept, α and q."""
    alpha, q = np.meshgrid(solution.alpha, solution.inventory, indexing="ij")
    policies = [part.view(np.int8) for part in solution.policies]
    with atomic_writer(path) as stream:
        stream.write(b"t,alpha,q,value,ask,bid,market_order,format_version\n")
        for n, t in enumerate(solution.times.tolist()):
            columns = (alpha, q, solution.values[n], *(part[n] for part in policies))
            rows = zip(*(column.ravel().tolist() for column in columns), strict=True)
            lines = (",".join(map(str, (t, *row, FORMAT_VERSION))) + "\n" for row in rows)
            stream.write("".join(lines).encode())
