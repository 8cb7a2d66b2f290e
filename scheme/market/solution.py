"""The result of a solve: look-up, and the ``.npz`` file."""

import json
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

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Arrays are indexed [α, q], both ascending, after the time index where there is one."""

    model: Model
    grid: Grid
    method: str
    engine: str
    statistics: Statistics
    _levels: NDArray[np.int64]  # the numbers n of the time levels kept
    values: Floats
    _policies: NDArray[np.int8]  # [ask | bid | market order, time, α, q]

    @property
    def times(self) -> Floats:
        return self.model.horizon * (self._levels / self.statistics.steps)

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
        n = t / self.model.horizon * self.statistics.steps
        if abs(n - round(n)) <= 8 * EPSILON * n:
            n = round(n)
        slot = int(np.searchsorted(self._levels, n, side="right")) - 1
        later = float(n - self._levels[slot])
        if later and (later >= 1 or self._levels[slot] + 1 not in self._levels):
            raise InputError(f"t = {t} was not kept; solve with history=True")
        return slot, later

    def _column(self, alpha: float, q: int) -> int:
        if not abs(alpha) <= self.model.alpha_max * (1 + 4 * EPSILON):
            raise InputError(f"alpha = {alpha} is outside ±{self.model.alpha_max:g}")
        if q not in self.inventory:
            raise InputError(f"q = {q} is not a whole number within ±{self.model.max_inventory}")
        return int(q) + self.model.max_inventory

    def save(self, path: str | os.PathLike[str]) -> None:
        settings = {
            "model": asdict(self.model),
            "grid": asdict(self.grid),
            "method": self.method,
            "engine": self.engine,
            "statistics": asdict(self.statistics),
        }
        with atomic_writer(path) as stream:
            np.savez_compressed(
                stream,
                format_version=FORMAT_VERSION,
                settings=json.dumps(settings),
                levels=self._levels,
                values=self.values,
                policies=self._policies,
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Solution":
        try:
            with Path(path).open("rb") as stream, np.lib.npyio.NpzFile(stream) as stored:
                if (version := int(stored["format_version"])) != FORMAT_VERSION:
                    raise ValueError(f"it has format {version}; upgrade hjbqvi-verify to read it")
                settings = json.loads(str(stored["settings"]))
                model, grid = Model(**settings["model"]), Grid(**settings["grid"])
                levels, values, policies = stored["levels"], stored["values"], stored["policies"]
            shape = (levels.size, grid.alpha_points, 2 * model.max_inventory + 1)
            if values.shape != shape or policies.shape != (3, *shape) or policies.dtype != np.int8:
                raise ValueError("its arrays do not fit its grid")
            method, engine = settings["method"], settings["engine"]
            statistics = Statistics(**settings["statistics"])
        except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"cannot read {path} as a solution: {error}") from error
        return cls(model, grid, method, engine, statistics, levels, values, policies)

    def __repr__(self) -> str:
        return (
            f"<Solution v(0, 0, 0) = {self.value_at_origin:.10g}; {self.method}, {self.engine} "
            f"engine, {self.grid.alpha_points} × {self.grid.steps}, {self.grid.boundary}>"
        )

    def _repr_html_(self) -> str:
        facts = asdict(self.statistics) | asdict(self.model)
        rows = "".join(
            f"<tr><th>{name}</th><td>{fact:.6g}</td></tr>" for name, fact in facts.items()
        )
        title = escape(repr(self)[1:-1])
        return f"<details><summary>{title}</summary><table>{rows}</table></details>"
