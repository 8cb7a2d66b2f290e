"""An equation's solution as named arrays, and back. docs/reference/results.md lists them."""

import math
import os
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from scheme.actions import Floats
from scheme.equation import dates
from scheme.equation.runs import Kept, Solution
from scheme.errors import InputError
from scheme.files import atomic_writer
from verification.equation.posed import Posed
from verification.estimator import rounded
from verification.solver.estimates import Estimator
from verification.solver.family import Family, GridRun
from verification.solver.identity import digest
from verification.solver.solving import MOST_WORK, Solved, solve_to

# Format 1 has only the finest grid at t = 0. Format 2 is that of the market model's solution.
FORMAT_VERSION = 3
GLANCE = MOST_WORK / 50  # the work limit of the solve that checks a file without a digest

Arrays = Mapping[str, Any]
Grids = Callable[[], Estimator]


@dataclass(frozen=True, repr=False, eq=False)
class Record:
    """The fields of a ``Found`` that are stored, and need no further solve."""

    value: float  # at the point, or the gain; the finest grid's if there is no limit yet
    error: float  # infinite if there is no limit yet
    tol: float
    reason: str | None  # what stopped the refinement short of ``tol``
    at: dict[str, float]
    grid: dict[str, Floats]  # the nodes of each coordinate
    values: Floats
    controls: dict[str, Floats]  # NaN where one is not in use; of a ``Max``, its argument's number
    options: dict[str, tuple[str, ...]]  # the arguments of each ``Max`` or ``Min``
    _summary: str

    @property
    def reached(self) -> bool:
        return self.reason is None


def _point(posed: Posed) -> dict[str, float]:
    return {axis.name: x for axis, x in zip(posed.axes, posed.at, strict=True)}


def record_of(solved: Solved) -> Record:
    solution, posed = solved.refined.finest.solution, solved.refined.finest.family.posed
    grid, used = solution.grid, [c for c in posed.reader.controls if c.symbol in solution.controls]
    return Record(
        *(solved.value, solved.error, solved.tol, solved.reason, _point(posed)),
        grid.by_name,
        grid.table(solution.v),
        {control.name: grid.table(solution.controls[control.symbol]) for control in used},
        {control.name: control.options for control in used if control.options},
        solved.refined.check.summary,
    )


def arrays_of(record: Record, grids: Estimator, equation: Any) -> dict[str, Any]:
    """The arrays to store. If ``equation`` is None, the digest is empty."""
    grid_runs, family = grids.grid_runs, grids.grid_runs[-1].family
    return {
        "format_version": FORMAT_VERSION,
        **{name: getattr(record, name) for name in ("value", "error", "reached", "values", "tol")},
        "axes": np.array(list(record.grid), dtype=str),
        **{f"grid_{name}": line for name, line in record.grid.items()},
        **{f"control_{name}": control for name, control in record.controls.items()},
        **{f"options_{name}": np.array(each, dtype=str) for name, each in record.options.items()},
        "reason": record.reason or "",
        "summary": record._summary,
        "equation": "" if equation is None else digest(equation),
        "ladder": np.array(
            [(grid_run.level, grid_run.steps, grid_run.steps_before) for grid_run in grid_runs]
        ),
        "ladder_settings": np.array([family.tolerance, grids.doubt]),
        **dict(() if family.failure else _checkpoints(grid_runs)),
    }


def _checkpoints(grid_runs: list[GridRun]) -> Iterator[tuple[str, Any]]:
    """The first and the last step of each run, and all checkpoints where a residual is taken."""
    for grid_run in grid_runs:
        for steps in {grid_run.steps_before, grid_run.steps}:
            run, name = grid_run.with_steps(steps).solution, f"run_{grid_run.level}_{steps}"
            is_whole = grid_run.level < grid_runs[-1].level and steps == grid_run.steps
            assert run.last
            kept = [*run.kept[: None if is_whole else 1], run.last]
            yield (
                f"{name}_steps",
                np.array([[k.v, k.v_next if k.after is None else k.after, *k.moves] for k in kept]),
            )
            yield f"{name}_times", np.array([[k.t, k.dt, *k.times[[0, -1]]] for k in kept])
            yield f"{name}_nodes", np.concatenate(run.grid.lines)
            yield f"{name}_result", np.array([run.value, run.error, *run.span])


def write(path: str | os.PathLike[str], arrays: Arrays) -> None:
    with atomic_writer(_path(path)) as stream:
        np.savez_compressed(stream, **arrays)


def _path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path of a solution is a string or a Path, not {path!r}")
    return Path(path)


class _OfAnother(Exception):
    pass


def read(equation: Any, path: str | os.PathLike[str]) -> tuple[Record, Grids]:
    path = _path(path)
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as stored:
            arrays = dict(stored)
        if "format_version" in arrays and int(arrays["format_version"]) > FORMAT_VERSION:
            raise ValueError(
                f"it has format {arrays['format_version']}; upgrade hjbqvi-verify to read it"
            )
        if "settings" in arrays or "nodes" in arrays:
            raise ValueError("it holds a solution of the market model or of a Scheme")
        if int(arrays["format_version"]) == 1:
            return _of_format_1(equation, arrays, path)
        if str(arrays["equation"]) != digest(equation):
            raise _OfAnother("its statement or its parameters differ")
        record, grids = restored(equation, arrays)
        own = {control.name: control.options for control in equation._posed.reader.controls}
        if any(own.get(name) != options for name, options in record.options.items()):
            # Another release of sympy may order a Max otherwise, and so number the stored moves.
            grids().grid_runs[-1].family.stored.clear()
        return record, grids
    except _OfAnother as error:
        raise InputError(f"{path} is the solution of another equation: {error}") from None
    except KeyError as error:
        cause = f"it has no array {error}"
    except OSError as error:
        cause = error.strerror or str(error)
    except (
        ValueError,
        TypeError,
        IndexError,
        EOFError,
        NotImplementedError,
        RuntimeError,
    ) as error:
        cause = str(error)
    except (zipfile.BadZipFile, zlib.error) as error:
        cause = f"it is damaged, or is not an .npz ({error})"
    raise InputError(f"cannot read {path} as the solution of an equation: {cause}")


def _record(posed: Posed, arrays: Arrays, tol: float, reason: str, summary: str) -> Record:
    def named(prefix: str) -> dict[str, Any]:
        return {k.removeprefix(prefix): a for k, a in arrays.items() if k.startswith(prefix)}

    names, own = arrays["axes"].tolist(), [axis.name for axis in posed.axes]
    if names != own:
        raise _OfAnother(f"its coordinates are {names}, and not {own}")
    grid = {name: np.asarray(arrays[f"grid_{name}"], dtype=float) for name in names}
    values, shape = (
        np.asarray(arrays["values"], dtype=float),
        sum((x.shape for x in grid.values()), ()),
    )
    controls = {name: np.asarray(each, dtype=float) for name, each in named("control_").items()}
    if len(shape) != len(grid) or any(a.shape != shape for a in (values, *controls.values())):
        raise ValueError("its arrays do not fit its grid")
    options = {name: tuple(map(str, each.tolist())) for name, each in named("options_").items()}
    value, error = float(arrays["value"]), float(arrays["error"])
    if not error >= 0:
        raise ValueError(f"its error is {error}")
    tables = grid, values, controls, options
    return Record(value, error, tol, reason or None, _point(posed), *tables, summary)


def restored(equation: Any, arrays: Arrays) -> tuple[Record, Grids]:
    texts = str(arrays["reason"]), str(arrays["summary"])
    record = _record(equation._posed, arrays, float(arrays["tol"]), *texts)
    ladder, (tolerance, doubt) = arrays["ladder"].tolist(), map(float, arrays["ladder_settings"])
    for number, (level, steps, before) in enumerate(ladder or [(-1, 0, 0)]):
        is_last = number == len(ladder) - 1
        if not (
            level in (number, number - is_last) and before >= 1 and steps in (before, 2 * before)
        ):
            raise ValueError("its ladder is not a sequence of halved grids")
    if not (0 < tolerance < math.inf and doubt >= 1) or arrays["ladder"].dtype.kind != "i":
        raise ValueError("its ladder has no valid settings")
    family = Family(equation._levels, tolerance)
    for level, *counts in () if family.failure else ladder:
        for steps in counts:
            if run := _run(family, level, steps, arrays):
                family.stored[level, steps] = run
    return record, lambda: Estimator([GridRun(family, *each) for each in ladder], doubt)


def _run(family: Family, level: int, steps: int, arrays: Arrays) -> Solution | None:
    """A stored run, or None if this release uses other nodes or steps. It is then solved again."""
    states, times, nodes, result = (
        np.asarray(arrays[f"run_{level}_{steps}_{name}"], dtype=float)
        for name in ("steps", "times", "nodes", "result")
    )
    if states.ndim != 3 or times.shape != (len(states), 4) or len(states) < 2:
        raise ValueError(f"the checkpoints of level {level} do not fit their times")
    if not (np.isfinite(states[:, :2]).all() and np.isfinite(times).all()):
        raise ValueError(f"the checkpoints of level {level} are not finite")
    (value, error, low, high), grid, posed = result.tolist(), family.grids.grid(level), family.posed
    own = family.grids.times(steps) if posed.horizon else times[0, 2:]
    shape = 2 + len(family.grids.problem.forks), grid.size
    if not np.array_equal(nodes, np.concatenate(grid.lines)) or states.shape[1:] != shape:
        return None
    if not (np.isin(times[:, [0, 2, 3]], own).all() and times[0, 0] == own[1]):
        return None

    def step(times: Floats, state: Floats) -> Kept:
        (t, dt, start, end), (v, later, *moves) = times.tolist(), state
        checkpoint = Kept(t, dt, own[(end <= own) & (own <= start)], v, later, moves)
        if posed.dates and (passing := dates.within(family.chain(level).dates, t, dt)):
            return checkpoint._replace(v_next=dates.passed(passing, later), after=later)
        return checkpoint

    *kept, last = map(step, times, states)
    v = last.v - grid.at(last.v, posed.at) * posed.is_long_run
    return Solution(grid, v, value, {}, last.moves, 0, 0, last.dt, error, (low, high), kept, last)


def _of_format_1(equation: Any, arrays: Arrays, path: Path) -> tuple[Record, Grids]:
    """Read format 1, which has no equation, tolerance or coarser grids. Those are found on use."""
    posed, value, error = equation._posed, float(arrays["value"]), float(arrays["error"])
    reason = "" if arrays["reached"] else "a limit that the file does not record"
    record = _record(
        posed, arrays, error, reason, f"limit {rounded(value, error)} ± {error:.2g}, from a file"
    )
    for axis, line in zip(posed.axes, record.grid.values(), strict=True):
        cells = np.diff(line)[[0, -1]] * (1 + 1e-9) if line.size > 1 and not axis.states else [0, 0]
        if not (abs(line[[0, -1]] - [axis.low, axis.high]) <= cells).all():
            raise _OfAnother(f"its {axis.name} runs from {line[0]:g} to {line[-1]:g}")
    if strange := record.controls.keys() - {control.name for control in posed.reader.controls}:
        raise _OfAnother(f"it has the control {min(strange)}")
    tolerance = error if 0 < error < math.inf else None
    ours = solve_to(equation._levels, tolerance, GLANCE, None, None)
    if abs(ours.value - value) > 2 * (ours.error + error):
        warnings.warn(
            f"{path} has the value {value:.8g} ± {error:.2g}, but this equation has "
            f"{ours.value:.8g} ± {ours.error:.2g}. Format 1 does not name its equation: either it "
            "is another one, or the stored value is wrong",
            stacklevel=5,
        )

    def grids() -> Estimator:
        solved = (
            solve_to(equation._levels, tolerance, MOST_WORK, None, None) if ours.reason else ours
        )
        return Estimator([*solved.refined.grid_runs], solved.doubt)

    return record, grids
