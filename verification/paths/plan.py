"""The steps that a simulation can afford, and what its paths earn with them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scheme.actions import Floats
from verification.paths.process import Process
from verification.paths.run import OVERHEAD, Run
from verification.paths.sample import Sample
from verification.paths.state import Paths
from verification.paths.stepping import Stepper

# The resolution of the longest steps, which is a quarter of that of the shortest: the pilot's, the
# most, and the most without noise, where one path will do.
PILOT, FINEST, FINEST_WITHOUT_NOISE = 8, 64, 256
PILOT_PATHS = 128  # enough for the mean number of steps
# The long run's unit of duration is so many steps of the pilot, in which the state can drift across
# its domain.
LONG_RUN_STEPS = 16
# Paths that have not ended are neglected at this share of a standard error, for rewards that vary
# by their own size; without noise, at this discount.
NEGLECTED, NEGLECTED_WITHOUT_NOISE = 0.02, 1e-6


class Effort(NamedTuple):
    """Of the run with the shortest steps. The others add about as much."""

    paths: int
    work: float
    most_work: float  # at which it is cut short
    coarsest: int = PILOT  # the least resolution of the longest steps, whatever work that takes


class Earned(NamedTuple):
    """By each path."""

    rewards: Floats
    estimates: Floats  # in the long run, with the rise of u, which removes the effect of the start
    controlled: Floats  # those, less the control variate
    unfinished: float
    is_random: bool


class Plan:
    """A pilot run with long steps counts the work, and shows whether there is any noise."""

    def __init__(
        self, process: Process, effort: Effort, seed: int, is_random: bool = False
    ) -> None:
        paths = effort.paths
        self.posed, self.random = process.posed, np.random.default_rng(seed)
        self.steps, self.duration, self.most_work = PILOT, math.inf, effort.most_work
        self.neglected = 0.0 if self.posed.is_long_run else NEGLECTED / paths**0.5
        if self.posed.is_long_run:
            self.most_work = 4 * LONG_RUN_STEPS * (OVERHEAD + PILOT_PATHS)
        pilot = self._run(process, PILOT_PATHS, 1)
        if self.posed.is_long_run:  # a state that never moves has its gain at once
            self.duration = float(pilot.paths.t.mean()) or 1.0
        self.is_random, self.most_work = is_random or pilot.stepper.has_met_noise, effort.most_work
        self.paths, self.fewer, finest = paths, max(paths // 2, PILOT_PATHS), FINEST
        if not self.is_random:
            self.paths, self.fewer, finest = 1, 1, FINEST_WITHOUT_NOISE
            self.neglected = NEGLECTED_WITHOUT_NOISE
        needed = 4 * (OVERHEAD * pilot.rounds + pilot.steps * self.paths / PILOT_PATHS)
        self.steps = int(np.clip(PILOT * effort.work / max(needed, 1), effort.coarsest, finest))

    def times(self, process: Process, parts: int) -> Floats:
        """In the long run, the error of a finite duration is of the first order too. So that
        doubles as the steps halve, and is extrapolated with them."""
        if self.posed.horizon:
            return process.times(self.steps, parts)
        return np.array([0.0, self.duration * parts / 2])

    def _run(
        self,
        process: Process,
        count: int,
        parts: int,
        tick: Callable[[float], object] = float,
        sample: Sample | None = None,
    ) -> Run:
        stepper = Stepper(process.ends, process.source, self.steps * parts, self.random)
        paths = Paths.at(self.posed.at, count)
        run = Run(process, stepper, paths, self.most_work * parts / 4, self.neglected, sample, tick)
        return run.through(self.times(process, parts))

    def earned(
        self,
        process: Process,
        count: int,
        parts: int,
        tick: Callable[[float], object],
        sample: Sample | None = None,
    ) -> Earned:
        """With each of the longest steps cut into so many parts."""
        run = self._run(process, count, parts, tick, sample)
        reward, martingale = run.paths.reward, run.paths.martingale
        is_random = run.stepper.has_met_noise
        if not self.posed.is_long_run:
            return Earned(reward, reward, reward - martingale, run.unfinished, is_random)
        duration, elapsed = self.times(process, parts)[-1], run.paths.t.mean()
        estimates = (reward + run.rise) / elapsed
        unfinished = float(np.abs(estimates).mean() * np.mean(1 - run.paths.t / duration))
        return Earned(
            reward / elapsed, estimates, estimates - martingale / elapsed, unfinished, is_random
        )
