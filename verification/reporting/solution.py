"""A solution as a figure, as a tidy table, and as arrays."""

import csv
import io
import math
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from scheme import InputError, Solution
from scheme.files import atomic_writer
from verification.market.plot_data import plot_data
from verification.reporting.blocks import show
from verification.reporting.tables import FORMAT_VERSION, csv_cell
from verification.runs.solution import Frames, axes_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from verification.solution.frames import Frame as EquationFrame
    from verification.solver.found import Found

# The fixed columns of a CSV. A coordinate or a control with one of these names is renamed.
OWN_COLUMNS = ("value", "format_version")
MOST_ABREAST = 3
MOST_IN_A_HISTORY = 20_000_000  # values and controls of an equation; beyond it, steps are left out


def plot(solution: "Solution | Found") -> "Figure":
    """The values, controls and regions at t = 0. For an equation also the policy over time, the
    density of the state and some paths. Call ``savefig`` on it, or display it."""
    from verification.reporting.figures import drawing
    from verification.reporting.figures.style import SIZE, Sheet, styled

    panels = _panels(solution)
    rows = math.ceil(len(panels) / MOST_ABREAST)
    columns = math.ceil(len(panels) / rows)
    with styled():
        figure = Sheet((columns * SIZE[0], rows * SIZE[1]), layout="constrained")
        places = figure.subfigures(rows, columns, squeeze=False).flat
        for (name, arguments), place in zip(panels, places, strict=False):
            drawing(name)(place, *arguments)
    return figure


def _panels(solution: object) -> list[tuple[str, tuple[Any, ...]]]:
    if isinstance(solution, Solution):
        drawn = plot_data(solution)
        return [
            ("solution.surface", (drawn["solution"], drawn["value"], "profit_rate" in drawn)),
            ("solution.control_map", (drawn["solution"],)),
        ]
    from verification.reporting.sections.equation import views
    from verification.reporting.sections.own import fields
    from verification.runs.plot_data import plot_data as plot_data_of
    from verification.runs.results import all_views
    from verification.solver.found import Found

    if not isinstance(solution, Found):
        raise InputError(
            f"plot takes what solve or Equation.solve returns, not {type(solution).__name__}"
        )
    grid = plot_data_of(solution)
    figures = [*fields(grid, grid["values"]), *views(all_views(solution))]
    return [(figure.drawing, figure.arguments) for figure in figures]


Columns = list[tuple[str, Any]]  # each is named, and holds a cell for each node


def _but(cells: Any, is_empty: Any) -> Any:
    return np.where(is_empty, np.array(None), cells)


def _market_columns(solution: Solution) -> Iterator[Columns]:
    alpha, q = np.meshgrid(solution.alpha, solution.inventory, indexing="ij")
    policies = {name: part.view(np.int8) for name, part in solution.policies._asdict().items()}
    for n, t in enumerate(solution.times):
        chosen = ((name, part[n]) for name, part in policies.items())
        place = [("t", np.full(q.shape, t)), ("alpha", alpha), ("q", q)]
        yield [*place, ("value", solution.values[n]), *chosen]


def _arrays(frames: Frames) -> dict[str, Any]:
    """Frames as arrays, time first. Where nothing was chosen, ``chosen`` is −1, a control NaN."""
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
            columns.append((f"control_{k}", _but(control, np.isnan(control))))
        yield columns


def _history(result: "Found") -> list["EquationFrame"]:
    """An equation's frames from t = 0 on, thinned to ``MOST_IN_A_HISTORY`` values."""
    from verification.solution.frames import frames

    most = MOST_IN_A_HISTORY // (result.values.size * (1 + len(result.controls)))
    return list(frames(result._readable.grid_runs[-1].run, most))[::-1]


def _equation_columns(result: "Found", history: bool) -> Iterator[Columns]:
    def named(name: str, role: str) -> str:
        return f"{name} ({role})" if name in OWN_COLUMNS else name

    nodes = np.meshgrid(*result.grid.values(), indexing="ij")
    steps = [each[:3] for each in _history(result)] if history else []
    for t, values, controls in steps or [(0.0, result.values, result.controls)]:
        time = named(str(result._posed.reader.time), "axis")
        columns: Columns = [(time, np.full(values.shape, t))] if history else []
        columns += [(named(n, "axis"), x) for n, x in zip(result.grid, nodes, strict=True)]
        columns.append(("value", values))
        for name, control in controls.items():
            is_idle = np.isnan(control)
            if options := result.options.get(name):
                chosen = np.where(is_idle, -1, control).astype(int)
                terms = np.array([*map(csv_cell, options), ""], dtype=object)[chosen]
                columns += [(name, _but(chosen, is_idle)), (f"{name}_term", terms)]
            else:
                columns.append((named(name, "control"), _but(control, is_idle)))
        yield columns


def _history_arrays(result: "Found") -> dict[str, Any]:
    times, values, controls, _ = zip(*_history(result), strict=True)
    by_time = {f"history_control_{name}": [each[name] for each in controls] for name in controls[0]}
    return {"times": times, "history_values": values, **by_time}


def write_csv(
    solution: "Solution | Frames | Found", path: str | os.PathLike[str], history: bool = False
) -> None:
    """Write one row for each time kept and each node. ``history`` adds an equation's time steps."""
    if isinstance(solution, Solution):
        by_time = _market_columns(solution)
    elif isinstance(solution, Frames):
        by_time = _scheme_columns(solution)
    else:
        by_time = _equation_columns(solution, history)
    with atomic_writer(path) as stream:
        for n, columns in enumerate(by_time):
            writer = csv.writer(text := io.StringIO(), lineterminator="\n")
            if n == 0:
                writer.writerow([*(csv_cell(name) for name, _ in columns), "format_version"])
            rows = zip(*(cells.ravel().tolist() for _, cells in columns), strict=True)
            writer.writerows((*row, FORMAT_VERSION) for row in rows)
            stream.write(text.getvalue().encode())


def write_npz(
    solution: "Solution | Frames | Found", path: str | os.PathLike[str], history: bool = False
) -> None:
    if isinstance(solution, Solution):
        solution.save(path)
    elif isinstance(solution, Frames):
        with atomic_writer(path) as stream:
            np.savez_compressed(stream, format_version=FORMAT_VERSION, **_arrays(solution))
    else:
        solution._save(path, _history_arrays(solution) if history else {})
