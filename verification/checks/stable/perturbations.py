"""A change of the terminal data may grow no more than the equation makes it, at any node."""

from collections.abc import Iterator

import numpy as np

from scheme.actions import Floats
from verification.checks.monotone.comparison import on_its_own_grid
from verification.results import Check, Json
from verification.subject.mesh import Mesh, StepFailed
from verification.subject.subject import Subject

# Small enough to stay near the solution, and far above any sensible tolerance.
PERTURBATION = 1e-3
# The largest relative excess of growth that the step's tolerance may excuse.
EXCUSED = 0.1
# A stable scheme amplifies as its equation does, so by at most this much more on the next grid.
SAME_GROWTH = 2


def _amplification(mesh: Mesh, change: Floats, size: float) -> Iterator[tuple[float, float, Json]]:
    """After each step: the amplification factor, the part that the tolerance excuses, and where."""
    moved = mesh.march(mesh.terminal + size * change)
    for base, other in zip(mesh.every_step(), moved, strict=True):
        gap = np.abs(other.value - base.value)
        node = int(np.argmax(gap))
        slack = base.tolerance + other.tolerance + 4 * np.spacing(np.abs(base.value).max() + size)
        when = {"after_steps": base.taken} if mesh.counts_steps else {"t": base.t}
        yield gap[node] / size, slack / size, when | mesh.describe(node)


def _of_a_constant(mesh: Mesh, size: float) -> float:
    """The amplification of ± a constant, which bounds that of any perturbation if monotone."""
    constants = (np.full(len(mesh.nodes), sign) for sign in (1.0, -1.0))
    return max(1.0, *(f for c in constants for f, _, _ in _amplification(mesh, c, size)))


def perturbations(subject: Subject) -> Check:
    mesh, count = subject.mesh, len(subject.mesh.nodes)
    if failure := mesh.run.failure:
        return subject.broken_by(failure)
    size = min(PERTURBATION * subject.size, on_its_own_grid(subject).radius)
    shapes = {
        "constant": np.ones(count),
        "alternating": np.resize([1.0, -1.0], count),
        "random signs": subject.random().choice([-1.0, 1.0], count),
        "a jump": np.where(np.arange(count) < count // 2, 1.0, -1.0),
    }

    def grows_faster(level: int, finer: Mesh) -> Check | None:
        if finer.run.failure or (factor := _of_a_constant(finer, size)) <= SAME_GROWTH * growth:
            return None
        summary = (
            f"a constant perturbation grows by a factor of {factor:.3g}, against {growth:.3g} on "
            "level 0"
        )
        return Check("fail", summary, None, {"factor": factor})

    name, largest = "constant", 0.0
    try:
        growth = _of_a_constant(mesh, size) if subject.growth is None else subject.growth
        for name, shape in shapes.items():
            for factor, slack, where in _amplification(mesh, shape, size):
                if not factor <= growth + slack:
                    return _grows(subject, factor, growth, where | {"perturbation": name})
                largest = max(largest, factor)
        if objection := subject.on_finer_grids(min(2, subject.levels), grows_faster):
            return objection
    except StepFailed as failure:
        summary = f"after a perturbation of {size:.3g} the run breaks down: {failure}"
        return Check("fail", summary, None, failure.witness | {"perturbation": name})
    summary = (
        f"{len(shapes)} perturbations of the terminal data grew by a factor of at most "
        f"{largest:.6g} in {mesh.steps:,} steps"
    )
    if largest > growth + EXCUSED * max(growth, 1):
        return Check(
            "inconclusive", f"{summary}, an excess that the step's tolerance could explain"
        )
    return subject.qualified(Check("pass", summary, growth - largest))


def _grows(subject: Subject, factor: float, growth: float, witness: Json) -> Check:
    limit = f"growth = {growth:g}; raise growth only if the equation itself amplifies"
    if subject.growth is None:
        limit = f"the factor {growth:.6g} of a constant perturbation"
    summary = f"a perturbation grows by a factor of {factor:.6g}, above {limit}"
    return Check("fail", summary, growth - factor, witness | {"factor": factor})
