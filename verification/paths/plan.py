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

# Resolutions of the longest steps (the shortest have 4 times as much): in the pilot run, at most,
# and at most without noise, where one path is enough.
PILOT, FINEST, FINEST_WITHOUT_NOISE = 8, 64, 256
PILOT_PATHS = 128  # enough for the mean number of steps
# An ergodic run's unit of duration, in pilot steps. The state can drift across its domain in it.
LONG_RUN_STEPS = 16
# Unfinished paths are neglected once their discount is this fraction of a relative standard error
# 1/√paths; without noise, once it is NEGLECTED_WITHOUT_NOISE.
NEGLECTED, NEGLECTED_WITHOUT_NOISE = 0.02, 1e-6


class Effort(NamedTuple):
    """The budget of the run with the shortest steps. The others add about as much."""

    paths: int
    work: float
    most_work: float  # at which it is cut short
    coarsest: int = PILOT  # the least resolution of the longest steps, whatever work that takes


class Earned(NamedTuple):
    """What each path has earned."""

    rewards: Floats
    estimates: Floats  # if ergodic, plus the change of u, which removes the effect of the start
    controlled: Floats  # those, less the control variate
    unfinished: float
    is_random: bool


class Plan:
    """The steps and paths that a budget affords. A pilot run measures work and detects noise."""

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
        """The common times. An ergodic run's duration doubles as the steps halve, since its error
        is of first order too, and is extrapolated with theirs."""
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
        """What the paths earn, with each of the longest steps split into ``parts``."""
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
