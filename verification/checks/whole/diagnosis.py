"""Which part of the equation a scheme has wrong. This names a failure, and never decides one."""

from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from verification.checks.consistent.truncation import scale_of
from verification.checks.whole.perturbations import SIZE, Perturbation, perturbations_of
from verification.checks.whole.residuals import Seen
from verification.equation.deciding import compiled
from verification.equation.posed import Posed

MOST_POINTS = 16  # of each kind, on each test function
# The size of a perturbation is chosen among these, and then refined ZOOMS times on ZOOMED points.
SIZES = np.sort(np.outer([-1, 1], [0.002, 0.005, 0.012, 0.03, 0.1, 0.25, 0.5, 0.75, 1, 2]), None)
ZOOMS, ZOOMED = 3, 9
# A perturbation is reported as the cause if it leaves at most this fraction of the errors.
EXPLAINS = 0.15
# Different perturbations can give the same equation. These penalties on the misfit favour the
# simpler cause.
PREFERENCE = {"sense": 0.0, "controls": 0.01, "term": 0.04}


class Diagnosis(NamedTuple):
    part: str
    finding: str


class _Evidence:
    """The truncation errors that do not vanish, and some that do, each relative to the operator's
    terms."""

    def __init__(self, posed: Posed, seen: list[Seen]) -> None:
        self.posed, self.jets, errors, scales = posed, [], [], []
        usual = np.median(np.hstack([one.points.bound[one.wrong] for one in seen]))
        for one in seen:
            vanishes = one.resolved & (one.points.bound < EXPLAINS * usual)
            kinds = [np.flatnonzero(mask) for mask in (one.wrong, vanishes)]
            at = np.concatenate([each[:: 1 + each.size // MOST_POINTS] for each in kinds])
            if at.size:
                self.jets.append(one.jet.at(at))
                errors.append(one.points.limit[at])
                scales.append(scale_of(one.errors.finest)[at])
        self.scale = np.concatenate(scales)
        self.errors = np.concatenate(errors) / self.scale
        self.stated = np.concatenate([jet.residual(posed.root) for jet in self.jets])

    def fitted(self, perturbation: Perturbation) -> tuple[float, float]:
        """The least fraction of the errors that this perturbation leaves, and the size that attains
        it."""
        root = compiled(perturbation.changed, self.posed.reader, self.posed.axes, [SIZE])
        sizes = SIZES if perturbation.changed.has(SIZE) else np.zeros(1)
        for _ in range(1 + ZOOMS):
            changed = np.hstack([jet.residual(root, {SIZE: sizes}) for jet in self.jets])
            left = np.nan_to_num(self.errors + (changed - self.stated) / self.scale, nan=1.0)
            shares = np.abs(left).sum(axis=1) / np.abs(self.errors).sum()
            best = int(np.argmin(shares))
            fit = float(shares[best]), float(sizes[best])
            if sizes.size == 1 or shares[best] > 1 - EXPLAINS:
                break
            sizes = np.linspace(
                sizes[max(best - 1, 0)], sizes[min(best + 1, sizes.size - 1)], ZOOMED
            )
        return fit


def explained(posed: Posed, seen: list[Seen]) -> Diagnosis | None:
    """The perturbation of the equation that fits the errors best, if any does."""
    evidence = _Evidence(posed, seen)
    fits = [
        (*evidence.fitted(perturbation), perturbation) for perturbation in perturbations_of(posed)
    ]
    fits.sort(key=lambda fit: fit[0] + PREFERENCE[fit[2].part])
    (least, size, best), *others = fits
    if least > EXPLAINS:
        return None
    rivals = (
        perturbation.finding(size)
        for left, size, perturbation in others
        if perturbation.part != best.part != "sense" and left < least + PREFERENCE["term"]
    )
    findings = [best.finding(size), *[rival for rival in [next(rivals, None)] if rival]]
    return Diagnosis(best.part, f"the scheme acts as if {', or as if '.join(findings)}")


def by_its_sign(posed: Posed, errors: Floats) -> Diagnosis:
    """A diagnosis from the errors' signs. A wrong control set moves the optimum in one direction on
    every test function, and a wrong term seldom does."""
    has_a_set = any(not control.options for control in posed.reader.controls)
    lead = posed.sense * errors.sum() / np.abs(errors).sum()
    if lead > 1 - EXPLAINS and posed.reader.controls:
        return Diagnosis(
            "controls",
            "the scheme's optimum is always worse than the equation's, as if controls were missing",
        )
    if -lead > 1 - EXPLAINS and has_a_set:
        return Diagnosis(
            "controls",
            "the scheme's optimum is always better than the equation's, as if it had extra "
            "controls",
        )
    return Diagnosis("term", "no constant factor on a single term explains the error")
