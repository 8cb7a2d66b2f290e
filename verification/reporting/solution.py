"""A solution as a figure, as a tidy table, and as arrays."""

import csv
import io
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from scheme import Solution
from scheme.files import atomic_writer
from verification.market.picture import picture
from verification.reporting.blocks import show
from verification.reporting.tables import FORMAT_VERSION, csv_cell
from verification.runs.solution import Frames, axes_of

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


Columns = list[tuple[str, Any]]  # each is named, and holds a cell for each node


def _market_columns(solution: Solution) -> Iterator[Columns]:
    alpha, q = np.meshgrid(solution.alpha, solution.inventory, indexing="ij")
    policies = {name: part.view(np.int8) for name, part in solution.policies._asdict().items()}
    for n, t in enumerate(solution.times):
        chosen = ((name, part[n]) for name, part in policies.items())
        place = [("t", np.full(q.shape, t)), ("alpha", alpha), ("q", q)]
        yield [*place, ("value", solution.values[n]), *chosen]


def _arrays(frames: Frames) -> dict[str, Any]:
    """Time is the first index. Where nothing was chosen, ``chosen`` is −1 and a control NaN."""
    mesh, kept = frames
    made = [frame.choices for frame in kept if frame.choices]
    names = list(dict.fromkeys(name for choices in made for name in choices.actions))
    components = max((len(choices.controls) for choices in made), default=0)
    chosen = np.full((len(kept), len(mesh.nodes)), -1, dtype=np.int32)
    controls = np.full((len(kept), components, len(mesh.nodes)), np.nan)
    for n, (_, _, choices) in enumerate(kept):
        if choices:
            chosen[n] = np.array([names.index(name) for name in choices.actions])[choices.chosen]
            controls[n, : len(choices.controls)] = choices.controls
    return {
        "axes": np.array(axes_of(mesh), dtype=str),
        "nodes": mesh.nodes,
        "times": np.array([frame.t for frame in kept]),
        "values": np.array([frame.value for frame in kept]),
        "actions": np.array([show(name) for name in names], dtype=str),
        "chosen": chosen,
        "controls": controls,
    }


def _scheme_columns(frames: Frames) -> Iterator[Columns]:
    arrays = _arrays(frames)
    names = np.array([*map(csv_cell, arrays["actions"].tolist()), ""], dtype=object)
    for n, t in enumerate(arrays["times"]):
        v = arrays["values"][n]
        columns: Columns = [] if frames.mesh.stationary else [("t", np.full(v.size, t))]
        columns += [*zip(arrays["axes"].tolist(), arrays["nodes"].T, strict=True), ("value", v)]
        if arrays["actions"].size:
            columns.append(("action", names[arrays["chosen"][n]]))
        for k, control in enumerate(arrays["controls"][n]):
            columns.append((f"control_{k}", np.where(np.isnan(control), None, control)))
        yield columns


def write_csv(solution: Solution | Frames, path: str | os.PathLike[str]) -> None:
    """One row for each time kept and each node."""
    by_time = (
        _market_columns(solution) if isinstance(solution, Solution) else _scheme_columns(solution)
    )
    with atomic_writer(path) as stream:
        for n, columns in enumerate(by_time):
            writer = csv.writer(text := io.StringIO(), lineterminator="\n")
            if n == 0:
                writer.writerow([*(csv_cell(name) for name, _ in columns), "format_version"])
            rows = zip(*(cells.ravel().tolist() for _, cells in columns), strict=True)
            writer.writerows((*row, FORMAT_VERSION) for row in rows)
            stream.write(text.getvalue().encode())


def write_npz(solution: Solution | Frames, path: str | os.PathLike[str]) -> None:
    if isinstance(solution, Solution):
        solution.save(path)
    else:
        with atomic_writer(path) as stream:
            np.savez_compressed(stream, format_version=FORMAT_VERSION, **_arrays(solution))
