"""A policy's mean reward, from runs with three lengths of step and with a coarser grid's policy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from verification.equation.deciding import all_choices
from verification.equation.posed import Posed
from verification.estimator import ROUND_OFF
from verification.paths.plan import Effort, Plan
from verification.paths.process import Process
from verification.paths.rows import Generator
from verification.paths.sample import Sample
from verification.results import Progress
from verification.subject.policy import Policy

SIGNIFICANT = 3  # standard errors, beyond which a difference is not put down to noise
TOTAL = 1_000  # of the progress


class Mean(NamedTuple):
    value: float
    error: float  # the standard error

    @classmethod
    def of(cls, samples: Floats) -> "Mean":
        spread = samples.std(ddof=1) if samples.size > 1 else 0.0
        return cls(float(samples.mean()), float(spread / samples.size**0.5))

    @property
    def is_significant(self) -> bool:
        return abs(self.value) > SIGNIFICANT * self.error


def combined(*terms: tuple[float, Mean]) -> Mean:
    """A linear combination of independent means, from pairs (factor, mean)."""
    errors = (factor * mean.error for factor, mean in terms)
    return Mean(sum(factor * mean.value for factor, mean in terms), math.hypot(*errors))


class Evidence(NamedTuple):
    """Mean rewards less the control variate, from independent runs."""

    fine: Mean
    doubled: Mean  # with steps twice as long
    quadrupled: Mean
    coarser: Mean | None  # with steps twice as long, and the policy of a grid half as fine
    has_choices: bool
    unfinished: float  # the part of the mean that is u, paid to paths that had not ended
    is_random: bool
    seed: int


@dataclass(frozen=True, repr=False, eq=False)
class Simulated:
    """The mean reward of simulated paths, with its error. docs/theory/simulation.md has the
    method."""

    value: float  # the mean reward, or the gain, extrapolated to steps of length 0
    error: float  # its standard error; or what the steps and the grid leave, if that is larger
    bias: float  # an estimate of what the steps and the unfinished paths leave in ``value``
    rewards: Floats  # of each path; in the long run, for a unit of time
    paths: dict[str, Floats]  # a few, as [path, time]
    evidence: Evidence

    def __repr__(self) -> str:
        return f"<Simulated: {self.value:.6g} ± {self.error:.2g} from {self.rewards.size:,} paths>"


class _Meter:
    """One count for all the runs."""

    def __init__(self, progress: Progress | None) -> None:
        self.progress, self.done, self._share = progress, 0, 0.0

    def up_to(self, end: float) -> Callable[[float], None]:
        """A progress callback for the next run, which counts up to the fraction ``end``."""
        start, self._share = self._share, end
        return lambda share: self._show(int((TOTAL - 1) * (start + share * (end - start))))

    def finish(self) -> None:
        self._show(TOTAL)

    def _show(self, done: int) -> None:
        if self.progress and done > self.done:
            self.done = done
            self.progress(done, TOTAL)


def simulate(
    posed: Posed,
    policy: Policy,
    coarser: Policy | None,
    effort: Effort,
    seed: int,
    progress: Progress | None = None,
) -> Simulated:
    """Simulate the policy. ``coarser`` is that of a grid half as fine, if there is one."""
    generator, has_choices, meter = Generator(posed), any(all_choices(posed.root)), _Meter(progress)
    with np.errstate(all="ignore"):
        process = Process(generator, policy)
        for is_random in (False, True):  # short steps may meet a noise that the pilot's passed over
            plan = Plan(process, effort, seed, is_random)
            sample = Sample(posed, plan.paths)
            own = plan.earned(process, plan.paths, 4, meter.up_to(0.6), sample)
            if plan.is_random or not own.is_random:
                break
        runs = [(process, 2, 0.75), (process, 1, 0.85)]
        runs += [(Process(generator, coarser), 2, 1.0)] if coarser and has_choices else []
        others = [
            plan.earned(each, plan.fewer, parts, meter.up_to(end)) for each, parts, end in runs
        ]
        fine, doubled, quadrupled, *rest = (Mean.of(each.controlled) for each in (own, *others))
        value = combined((1, Mean.of(own.estimates + own.controlled)), (-1, doubled))
    unfinished = max(own.unfinished, others[0].unfinished)
    bias = _bias(fine, doubled, quadrupled, plan.is_random)
    losses = [combined((1, doubled), (-1, each)) for each in rest]
    shown = sum(abs(each.value) for each in (bias, *losses) if each.is_significant) + unfinished
    error = max(value.error, shown, ROUND_OFF * abs(value.value))
    of_the_coarser = rest[0] if rest else None
    evidence = Evidence(
        fine, doubled, quadrupled, of_the_coarser, has_choices, unfinished, plan.is_random, seed
    )
    plotted = sample.arrays(plan.times(process, 4) if posed.horizon else None)
    meter.finish()
    rewards = np.resize(own.rewards, effort.paths)
    return Simulated(value.value, error, bias.value + unfinished, rewards, plotted, evidence)


def _bias(fine: Mean, doubled: Mean, quadrupled: Mean, is_random: bool) -> Mean:
    """The bias that first-order Richardson extrapolation leaves.

    At an order of ½ or more, it is at most √2 times the correction. If the changes shrink by r, it
    is also the difference of two extrapolants over r − 1. A single deterministic path meets the
    switches erratically, so there the larger estimate counts.
    """
    correction = combined((1, fine), (-1, doubled))
    difference = combined((2, fine), (-3, doubled), (1, quadrupled))
    ratio = (
        (doubled.value - quadrupled.value) / correction.value if correction.is_significant else 2.0
    )
    terms = (2**0.5, correction), (1 / (min(max(ratio, 2**0.5), 2) - 1), difference)
    sizes = (Mean(factor * abs(mean.value), factor * mean.error) for factor, mean in terms)
    return (min if is_random else max)(sizes)
