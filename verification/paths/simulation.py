"""A policy's mean reward, from runs with three lengths of step and with a coarser grid's policy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from verification.equation.deciding import all_choices
from verification.equation.posed import Posed
from verification.paths.process import Process
from verification.paths.rows import Generator
from verification.paths.run import OVERHEAD, Run
from verification.paths.sample import Sample
from verification.paths.state import Paths
from verification.paths.stepping import Stepper
from verification.results import Progress
from verification.subject.policy import Policy

# The resolution of the longest steps, which is a quarter of that of the shortest: the least, the
# most, and the most without noise, where one path will do.
COARSEST, FINEST, FINEST_WITHOUT_NOISE = 8, 64, 256
PILOT_PATHS = 128  # enough for the mean number of steps
# A run in the long run lasts as long as so many steps of the pilot, in which the state can drift
# across its domain twice.
LONG_RUN_STEPS = 32
OVERRUN = 8  # a run is cut short at this multiple of the work that it was meant to take
# Paths that have not ended are neglected at this share of a standard error, for rewards that vary
# by their own size; without noise, at this discount.
NEGLECTED, NEGLECTED_WITHOUT_NOISE = 0.02, 1e-6
SIGNIFICANT = 3  # standard errors, beyond which an estimate of the bias is not put down to noise
TOTAL = 1_000  # of the progress


class Mean(NamedTuple):
    value: float
    error: float  # the standard error

    @classmethod
    def of(cls, samples: Floats) -> "Mean":
        spread = samples.std(ddof=1) if samples.size > 1 else 0.0
        return cls(float(samples.mean()), float(spread / samples.size**0.5))


def combined(*terms: tuple[float, Mean]) -> Mean:
    """Of independent means, each with its factor."""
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
    """docs/theory/simulation.md has the method."""

    value: float  # the mean reward, or the gain, extrapolated to steps of length 0
    error: float  # its standard error; or the bias, where that is shown to be larger
    bias: float  # an estimate of what the steps and the unfinished paths leave in ``value``
    rewards: Floats  # of each path; in the long run, for a unit of time
    paths: dict[str, Floats]  # a few, as [path, time]
    evidence: Evidence

    def __repr__(self) -> str:
        return f"<Simulated: {self.value:.6g} ± {self.error:.2g} from {self.rewards.size:,} paths>"


class Earned(NamedTuple):
    """By each path."""

    rewards: Floats
    estimates: Floats  # in the long run, with the change of u, which removes the start's effect
    controlled: Floats  # those, less the control variate
    unfinished: float


def _earned(run: Run, duration: float) -> Earned:
    paths, process = run.paths, run.process
    if not process.posed.is_long_run:
        return Earned(paths.reward, paths.reward, paths.reward - paths.martingale, run.unfinished)
    rewards, estimates = paths.reward / duration, (paths.reward + run.rise) / duration
    unfinished = float(np.abs(estimates).mean() * (duration / paths.t.mean() - 1))
    return Earned(rewards, estimates, estimates - paths.martingale / duration, abs(unfinished))


class _Plan:
    """The resolution that the work affords, by a pilot run with the longest steps."""

    def __init__(self, process: Process, paths: int, work: float, seed: int) -> None:
        self.posed, self.random = process.posed, np.random.default_rng(seed)
        self.steps, self.duration, self.most_work = COARSEST, math.inf, OVERRUN * work / 4
        self.neglected = NEGLECTED / paths**0.5
        if self.posed.is_long_run:
            self.most_work = LONG_RUN_STEPS * (OVERHEAD + PILOT_PATHS)
        pilot = self.run(process, PILOT_PATHS, 1)
        if self.posed.is_long_run:  # a state that never moves has its gain at once
            self.duration = float(pilot.paths.t.mean()) or 1.0
        self.is_random, self.most_work = pilot.stepper.has_met_noise, OVERRUN * work
        self.paths = paths if self.is_random else 1
        if not self.is_random:
            self.neglected = NEGLECTED_WITHOUT_NOISE
        needed = 4 * (OVERHEAD * pilot.rounds + pilot.steps * self.paths / PILOT_PATHS)
        finest = FINEST if self.is_random else FINEST_WITHOUT_NOISE
        self.steps = int(np.clip(COARSEST * work / max(needed, 1), COARSEST, finest))

    def times(self, process: Process, parts: int) -> Floats:
        """In the long run the error of a finite duration is of first order too, so that doubles
        as the steps halve, and is extrapolated with them."""
        if self.posed.horizon:
            return process.times(self.steps, parts)
        return np.array([0.0, self.duration * parts / 2])

    def run(
        self,
        process: Process,
        count: int,
        parts: int,
        sample: Sample | None = None,
        tick: Callable[[float], object] = float,
    ) -> Run:
        stepper = Stepper(process.ends, self.steps * parts, self.random)
        paths, most_work = Paths.at(self.posed.at, count), self.most_work
        neglected = 0.0 if self.posed.is_long_run else self.neglected
        run = Run(process, stepper, paths, most_work, neglected, sample, tick)
        return run.through(self.times(process, parts))


def simulate(
    posed: Posed,
    policy: Policy,
    coarser: Policy | None,
    paths: int,
    seed: int,
    work: float,
    progress: Progress | None = None,
) -> Simulated:
    """``work`` is meant for the run with the shortest steps. The others add about as much."""
    generator, has_choices = Generator(posed), any(all_choices(posed.root))
    done = 0

    def earned(process: Process, parts: int, span: tuple[float, float]) -> Earned:
        def tick(share: float) -> None:
            nonlocal done
            if progress and (now := int((TOTAL - 1) * np.interp(share, (0, 1), span))) > done:
                progress(done := now, TOTAL)

        count = plan.paths if parts == 4 or not plan.is_random else max(paths // 2, PILOT_PATHS)
        run = plan.run(process, count, parts, sample if parts == 4 else None, tick)
        return _earned(run, plan.duration * parts / 2)

    with np.errstate(all="ignore"):
        process = Process(generator, policy)
        plan = _Plan(process, paths, work, seed)
        sample = Sample(posed, plan.paths)
        runs = [
            earned(process, *each) for each in ((4, (0, 0.6)), (2, (0.6, 0.75)), (1, (0.75, 0.85)))
        ]
        if coarser and has_choices:
            runs.append(earned(Process(generator, coarser), 2, (0.85, 1)))
    fine, doubled, quadrupled, *other = (Mean.of(each.controlled) for each in runs)
    own, unfinished = runs[0], max(each.unfinished for each in runs[:2])
    value = combined((1, Mean.of(own.estimates + own.controlled)), (-1, doubled))
    bias = _bias(fine, doubled, quadrupled, plan.is_random)
    shown = max(bias.value - SIGNIFICANT * bias.error, 0.0) + unfinished
    if progress:
        progress(TOTAL, TOTAL)
    return Simulated(
        value.value,
        max(value.error, shown),
        bias.value + unfinished,
        np.resize(own.rewards, paths),
        sample.arrays(plan.times(process, 4) if posed.horizon else None),
        Evidence(
            fine,
            doubled,
            quadrupled,
            next(iter(other), None),
            has_choices,
            unfinished,
            plan.is_random,
            seed,
        ),
    )


def _bias(fine: Mean, doubled: Mean, quadrupled: Mean, is_random: bool) -> Mean:
    """The size of Richardson's correction, or the difference of two extrapolants if that is less.
    One path meets the policy's switches erratically, so without noise it is the larger."""
    correction = combined((1, fine), (-1, doubled))
    change = combined((2, fine), (-3, doubled), (1, quadrupled))
    sizes = (Mean(abs(each.value), each.error) for each in (correction, change))
    return (min if is_random else max)(sizes)
