"""The error against a known solution falls to zero, in the maximum and the mean norm."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from verification.checks.converges.settling import until_settled
from verification.estimator import ROUND_OFF, Convergence, converges, halvings
from verification.refinement.richardson import OBSERVED, extrapolants
from verification.results import BEST_TO_WORST, Check
from verification.subject.mesh import Mesh
from verification.subject.subject import Subject

# With an error above this share of the solution, a falling error says little about the limit.
TOO_COARSE = 0.1
# Limits that are estimated from different grids count as the same to within this share.
SAME_LIMIT = 0.2


class Norm(NamedTuple):
    name: str
    verdict: Convergence
    misses: bool  # the limit is seen to be another solution, and not only to be reached slowly


def applies(subject: Subject) -> bool:
    return subject.exact is not None


def _falls_to_zero(
    name: str, errors: list[float], floor: float, size: float, order: float | None
) -> Norm:
    verdict = converges(halvings(len(errors)), errors, errors=True, expected=order, floor=floor)
    if verdict.analysis.convergence == "exact":
        return Norm(name, verdict, misses=False)
    limits = extrapolants(errors, [OBSERVED])
    # Terms of higher order leave a false limit, but that shrinks from one grid to the next.
    agree = np.abs(limits[:-1] - limits[-1]) + floor < SAME_LIMIT * abs(limits[-1])
    twice, thrice = agree[-1:].sum() == 1, agree[-2:].sum() == 2
    dominates = limits[-1] > errors[-1] / 2
    is_flat = np.ptp(errors[-3:]) < SAME_LIMIT / 2 * errors[-1]
    if is_flat or thrice or (twice and dominates):
        finding = f"the error tends to about {errors[-1] if is_flat else abs(limits[-1]):.3g}"
        return Norm(name, replace(verdict, status="fail", finding=finding), misses=True)
    if verdict.analysis.convergence == "divergent":
        # An error that has just changed sign grows once. Growth on three grids in a row is
        # divergence.
        grows = len(errors) > 3 and bool((np.diff(errors[-4:]) > 0).all())
        return Norm(name, verdict if grows else replace(verdict, status="inconclusive"), grows)
    if verdict.status == "pass" and (twice or dominates or errors[-1] > TOO_COARSE * size):
        doubt = (
            "the error may tend to a nonzero limit"
            if twice or dominates
            else "the error is still a large fraction of the solution"
        )
        verdict = replace(verdict, status="inconclusive", finding=f"{verdict.finding}, but {doubt}")
    return Norm(name, verdict, misses=False)


def _worst(norms: list[Norm]) -> Norm:
    return max(norms, key=lambda norm: BEST_TO_WORST.index(norm.verdict.status))


def converges_to_exact(subject: Subject) -> Check:
    exact = subject.exact
    assert exact

    def errors(mesh: Mesh) -> Floats:
        return np.where(subject.tested(mesh), np.abs(mesh.final.value - exact(mesh)), 0.0)

    def study(count: int) -> tuple[Convergence, list[Norm]]:
        meshes = subject.grids.first(count)
        by_grid, size = list(map(errors, meshes)), float(np.abs(exact(meshes[-1])).max())
        floor = meshes[-1].final.tolerance + ROUND_OFF * size
        order = None if subject.quantity else subject.order
        norms = [
            _falls_to_zero("maximum", [float(e.max()) for e in by_grid], floor, size, order),
            _falls_to_zero("mean", [float(e.mean()) for e in by_grid], floor, size, None),
        ]
        return _worst(norms).verdict, norms

    verdict, norms, advice = until_settled(subject, study)
    level, checks = len(verdict.h) - 1, {norm.name: norm.verdict.check(advice) for norm in norms}
    name, _, misses = _worst(norms)
    data = {**checks[name].data, "norms": {name: check.data for name, check in checks.items()}}
    if verdict.status == "pass":
        listed = (
            f"{norm.verdict.results[-1]:.3g} in the {norm.name} norm ({checks[norm.name].summary})"
            for norm in norms
        )
        return Check("pass", f"on level {level} the error is {' and '.join(listed)}", data=data)
    finest = subject.grids[level]
    node = int(np.argmax(errors(finest)))
    witness = {"level": level, "t": 0.0, **finest.describe(node), "value": finest.final.value[node]}
    witness |= {"exact": exact(finest)[node], "errors": list(verdict.results)}
    summary = f"in the {name} norm, {checks[name].summary}"
    if misses:
        summary = f"the limit is not the exact solution: {summary}"
    return Check(verdict.status, summary, None, witness, data=data)
