"""A user's solver and its solution on one grid, as a report stores them."""

import numpy as np

from scheme.policies import Policy
from verification.results import Json
from verification.subject.description import Description, StepFunction
from verification.subject.forms import Offers
from verification.subject.mesh import Mesh


def settings_of(own: Description | StepFunction, mesh: Mesh) -> Json:
    settings: Json = {"scheme": own.name, "nodes": len(mesh.nodes)}
    if isinstance(own, StepFunction):
        settings |= {"steps": own.steps, "growth": own.growth}
        return settings | ({"amplitude": own.amplitude} if own.amplitude else {})
    settings |= {"steps": own.horizon and mesh.steps, "horizon": own.horizon}
    return settings | {f"parameters.{name}": value for name, value in own.parameters.items()}


def solution_of(mesh: Mesh) -> Json:
    """Where the run broke down there is no value, but for the last of a bare function."""
    axes = [key for key in mesh.describe(0) if key != "node"]
    found: Json = {"grid": {"axes": axes, "nodes": mesh.nodes.T}}
    solved, failure = mesh.run
    if mesh.counts_steps:
        return found | {"value": solved[-1].value if solved else mesh.terminal}
    if failure:
        return found
    last = mesh.final
    if Offers.ROWS in mesh.offers:
        found["grid"] |= _choices(last.iterates.policies[-1])
    relative = last.tolerance / (np.abs(last.value).max() or 1)
    return found | {"value": last.value, "relative_tolerance": relative}


def _choices(policy: Policy) -> Json:
    """The action and the control at each node."""
    step, chosen = policy
    names = list(dict.fromkeys(action.name for action in step.actions))
    counts = np.array([len(parts) for parts in step.components])[chosen]
    controls = step.controls[: counts.max(), policy.rows]
    return {
        "actions": names,
        "chosen": np.array([names.index(action.name) for action in step.actions])[chosen],
        "controls": np.where(np.arange(counts.max())[:, None] < counts, controls, np.nan),
    }
