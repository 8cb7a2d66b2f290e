"""A user's solver and its solution on one grid, as reports and files store them."""

from typing import NamedTuple

import numpy as np

from scheme.actions import Floats, Indices
from scheme.policies import Policy
from verification.results import Json
from verification.subject.description import Description, StepFunction
from verification.subject.mesh import Mesh, Snapshot
from verification.subject.rows import Linearised


class Choices(NamedTuple):
    """The action and the control at each node."""

    actions: list[str]
    chosen: Indices
    controls: Floats  # [component, node]; NaN where the action has no such component


class Frame(NamedTuple):
    """The solution at one time. ``choices`` is None at the horizon, and for a bare ``step``."""

    t: float
    value: Floats
    choices: Choices | None

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Frame":
        iterates = snapshot.kept_iterates
        return cls(
            snapshot.t, snapshot.value, _choices(iterates.policies[-1]) if iterates else None
        )


class Frames(NamedTuple):
    mesh: Mesh
    kept: list[Frame]  # from t = 0 on


def settings_of(own: Description | StepFunction, mesh: Mesh) -> Json:
    settings: Json = {"scheme": own.name, "nodes": len(mesh.nodes)}
    if isinstance(own, StepFunction):
        settings |= {"steps": own.steps, "growth": own.growth}
        return settings | ({"amplitude": own.amplitude} if own.amplitude else {})
    settings |= {"steps": own.horizon and mesh.steps, "horizon": own.horizon}
    return settings | {f"parameters.{name}": value for name, value in own.parameters.items()}


def axes_of(mesh: Mesh) -> list[str]:
    return [key for key in mesh.describe(0) if key != "node"]


def _grid(mesh: Mesh) -> Json:
    return {"axes": axes_of(mesh), "nodes": mesh.nodes.T}


def solution_of(mesh: Mesh) -> Json:
    """A report's grid and values. A failed run has none, but a bare function has its last."""
    solved, failure = mesh.run
    if mesh.counts_steps:
        return {"grid": _grid(mesh), "value": solved[-1].value if solved else mesh.terminal}
    return {"grid": _grid(mesh)} if failure else solution_at(mesh, mesh.final)


def solution_at(mesh: Mesh, last: Snapshot) -> Json:
    choices = Frame.of(last).choices
    return {
        "grid": _grid(mesh) | (choices._asdict() if choices else {}),
        "value": last.value,
        "relative_tolerance": last.tolerance / (np.abs(last.value).max() or 1),
    }


def _choices(policy: Policy) -> Choices:
    step, chosen = policy
    names = list(dict.fromkeys(action.name for action in step.actions))
    internal = [action.internal if isinstance(action, Linearised) else 0 for action in step.actions]
    counts = (np.array([len(parts) for parts in step.components]) - internal)[chosen]
    controls = step.controls[: counts.max(), policy.rows]
    return Choices(
        names,
        np.array([names.index(action.name) for action in step.actions])[chosen],
        np.where(np.arange(counts.max())[:, None] < counts, controls, np.nan),
    )
