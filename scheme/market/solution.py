"""The result of a solve: look-up, and the ``.npz`` file."""

import json
import math
import os
import zipfile
import zlib
from dataclasses import asdict, dataclass
from html import escape
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scheme.actions import EPSILON, Floats
from scheme.errors import InputError
from scheme.files import atomic_writer
from scheme.market.engines import Policy, Statistics
from scheme.market.model import Grid, Model

FORMAT_VERSION = 2
_UNREADABLE = (OSError, ValueError, LookupError, TypeError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The value and the policy on one grid. Arrays are indexed [α, q], both ascending, after the
    time index where there is one.

    In the long run there is one time, and the values are relative to that at α = 0, q = 0.
    """

    model: Model
    grid: Grid
    method: str
    engine: str
    statistics: Statistics
    _levels: NDArray[np.int64]  # the numbers n of the time levels kept
    values: Floats
    _policies: NDArray[np.int8]  # [ask | bid | market order, time, α, q]
    times: Floats
    profit_rate: float | None = None  # in the long run

    @property
    def alpha(self) -> Floats:
        cells = self.grid.alpha_points - 1
        return np.arange(-cells, cells + 1, 2) * self.model.alpha_max / cells

    @property
    def inventory(self) -> NDArray[np.int64]:
        return np.arange(-self.model.max_inventory, self.model.max_inventory + 1)

    @property
    def value(self) -> Floats:
        """v at t = 0."""
        return np.asarray(self.values[0])

    @property
    def policies(self) -> Policy:
        """The policy at every time kept. At t = T nothing is quoted or sent."""
        ask, bid, market_order = self._policies
        return Policy(ask.view(bool), bid.view(bool), market_order)

    @property
    def policy(self) -> Policy:
        """The policy at t = 0."""
        return Policy(*(part[0] for part in self.policies))

    @property
    def value_at_origin(self) -> float:
        if self.model.is_long_run:
            raise InputError("the long run has no finite value; read profit_rate")
        return self.value_at(0, 0, 0)

    def value_at(self, t: float, alpha: float, q: int) -> float:
        """v, linear in α between nodes, and in t between consecutive time levels."""
        (slot, later), j = self._slot(t), self._column(alpha, q)
        value = (1 - later) * np.interp(alpha, self.alpha, self.values[slot, :, j])
        if later:
            value += later * np.interp(alpha, self.alpha, self.values[slot + 1, :, j])
        return float(value)

    def policy_at(self, t: float, alpha: float, q: int) -> Policy:
        """The policy of the step that contains t, at the nearest α node."""
        (slot, _), j = self._slot(t), self._column(alpha, q)
        ask, bid, order = self._policies[:, slot, np.abs(self.alpha - alpha).argmin(), j]
        return Policy(bool(ask), bool(bid), int(order))

    def _slot(self, t: float) -> tuple[int, float]:
        """The kept level at or before t, and how far t is towards the next level."""
        if not 0 <= t <= self.model.horizon * (1 + 4 * EPSILON):
            raise InputError(f"t = {t} is outside [0, {self.model.horizon:g}]")
        if self.model.is_long_run:
            return 0, 0.0
        slot = int(np.searchsorted(self.times, t * (1 + 8 * EPSILON), side="right")) - 1
        if t - self.times[slot] <= 8 * EPSILON * t:
            return slot, 0.0
        if self._levels[slot] + 1 not in self._levels:
            raise InputError(f"t = {t} was not kept; solve with history=True")
        return slot, float((t - self.times[slot]) / (self.times[slot + 1] - self.times[slot]))

    def _column(self, alpha: float, q: int) -> int:
        if not abs(alpha) <= self.model.alpha_max * (1 + 4 * EPSILON):
            raise InputError(f"alpha = {alpha} is outside ±{self.model.alpha_max:g}")
        if q not in self.inventory:
            raise InputError(f"q = {q} is not a whole number within ±{self.model.max_inventory}")
        return int(q) + self.model.max_inventory

    def save(self, path: str | os.PathLike[str]) -> None:
        settings = {
            "model": asdict(self.model) | ({"horizon": "inf"} if self.model.is_long_run else {}),
            "grid": asdict(self.grid),
            "method": self.method,
            "engine": self.engine,
            "statistics": asdict(self.statistics),
            "profit_rate": self.profit_rate,
        }
        with atomic_writer(path) as stream:
            np.savez_compressed(
                stream,
                format_version=FORMAT_VERSION,
                settings=json.dumps(settings),
                levels=self._levels,
                times=self.times,
                values=self.values,
                policies=self._policies,
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Solution":
        try:
            with Path(path).open("rb") as stream, np.lib.npyio.NpzFile(stream) as stored:
                if (version := int(stored["format_version"])) not in (1, FORMAT_VERSION):
                    raise ValueError(f"it has format {version}; upgrade hjbqvi-verify to read it")
                settings = json.loads(str(stored["settings"]))
                if settings["model"]["horizon"] == "inf":
                    settings["model"]["horizon"] = math.inf
                model, grid = Model(**settings["model"]), Grid(**settings["grid"])
                statistics = Statistics(**settings["statistics"])
                levels, values, policies = stored["levels"], stored["values"], stored["policies"]
                if version == 1:  # its steps were uniform
                    times, rate = model.horizon * (levels / statistics.steps), None
                else:
                    times, rate = stored["times"], settings["profit_rate"]
            shape = (levels.size, grid.alpha_points, 2 * model.max_inventory + 1)
            if values.shape != shape or policies.shape != (3, *shape) or policies.dtype != np.int8:
                raise ValueError("its arrays do not fit its grid")
            if times.shape != levels.shape or times[0] != 0 or not (np.diff(times) >= 0).all():
                raise ValueError("its times do not fit its levels")
            if isinstance(rate, float) != model.is_long_run:
                raise ValueError("its profit_rate does not fit its horizon")
            method, engine = settings["method"], settings["engine"]
        except _UNREADABLE as error:
            raise InputError(f"cannot read {path} as a solution: {error}") from error
        return cls(model, grid, method, engine, statistics, levels, values, policies, times, rate)

    def __repr__(self) -> str:
        points = self.grid.alpha_points
        if self.model.is_long_run:
            result, size = f"profit_rate = {self.profit_rate:.10g}", f"{points} points"
        else:
            result = f"v(0, 0, 0) = {self.value_at_origin:.10g}"
            size = f"{points} × {self.grid.steps}{' graded' if self.grid.graded else ''}"
        return (
            f"<Solution {result}; {self.method}, {self.engine} engine, {size}, "
            f"{self.grid.boundary}>"
        )

    def _repr_html_(self) -> str:
        facts = asdict(self.statistics) | asdict(self.model)
        rows = "".join(
            f"<tr><th>{name}</th><td>{fact:.6g}</td></tr>" for name, fact in facts.items()
        )
        title = escape(repr(self)[1:-1])
        return f"<details><summary>{title}</summary><table>{rows}</table></details>"
