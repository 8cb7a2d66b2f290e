"""Sign pattern, dominance and weak chaining of the rows of a sparse matrix, in linear time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from scheme.actions import EPSILON, Floats, Indices, Mask, cannot_reach
from verification.results import Check, Json, judge

LISTED_ROWS = 20


class Rows:
    """Sparse rows, with row r's diagonal in column ``own[r]``, so that actions can be stacked.

    ``precision`` is the relative error of an entry, where that is more than round-off.
    """

    def __init__(
        self,
        matrix: Any,
        own: Indices,
        name_row: Callable[[int], Json],
        name_column: Callable[[int], Json],
        precision: float = 0.0,
    ) -> None:
        self.name_row, self.name_column = name_row, name_column
        given = sparse.coo_array(matrix, dtype=float)
        self.shape = given.shape
        # Taken before duplicates are summed, since that sum rounds too.
        terms = self._sum(given.row, given.data != 0)
        self.noise = (precision + EPSILON * (terms + 2)) * self._sum(given.row, np.abs(given.data))
        summed = given.tocsr().tocoo()
        self.row, self.column, self.entry = summed.row, summed.col, summed.data
        self.off: Mask = self.column != own[self.row]
        self.diagonal = self._sum(self.row, self.entry * ~self.off)
        self.excess = np.abs(self.diagonal) - self._sum(self.row, np.abs(self.entry) * self.off)

    def _sum(self, row: Indices, values: Any) -> Floats:
        return np.bincount(row, values, minlength=self.shape[0]).astype(float)

    def with_sign(self, sign: int) -> Mask:
        """The entries that have this sign beyond round-off."""
        return np.asarray(sign * self.entry > self.noise[self.row])

    def _entries(self, among: Mask, sign: int, what: str, passed: str) -> Check:
        """Check that none of the entries ``among`` has this sign."""
        wrong = among & self.with_sign(sign)
        if not wrong.any():
            margin = (-sign * self.entry[among]).min() if among.any() else 0.0
            return Check("pass", passed, float(margin), evidence="exhaustive")
        at = int(np.argmax(np.where(wrong, sign * self.entry, -np.inf)))
        rows, entry = np.unique(self.row[wrong]), float(self.entry[at])
        column = self.name_column(int(self.column[at]))
        return Check(
            "fail",
            f"{rows.size:,} of {self.shape[0]:,} rows have {what}; the worst is {entry:+.6g}",
            -abs(entry),
            {**self.name_row(int(self.row[at])), "entry": entry, "entry_at": column},
            "exhaustive",
            self._listing(rows),
        )

    def _listing(self, rows: Indices) -> Json:
        return {"offending": rows.size, "rows": [self.name_row(int(r)) for r in rows[:LISTED_ROWS]]}

    def _each_row(self, room: Floats, wrong: Mask, what: str, passed: str) -> Check:
        at = int(np.argmin(np.where(wrong, room, np.inf) if wrong.any() else room))
        rows = np.flatnonzero(wrong)
        facts = {"diagonal": self.diagonal[at], "dominance_margin": self.excess[at]}
        return judge(
            not rows.size,
            passed,
            f"{rows.size:,} of {self.shape[0]:,} rows {what}; the worst margin is {room[at]:.6g}",
            room[at],
            {**self.name_row(at), **facts},
            "exhaustive",
            self._listing(rows) if rows.size else None,
        )

    def z_pattern(self) -> Check:
        passed = f"no off-diagonal entry is positive in {self.shape[0]:,} rows"
        return self._entries(self.off, +1, "a positive off-diagonal entry", passed)

    def nonnegative(self) -> Check:
        passed = f"no entry is negative in {self.shape[0]:,} rows"
        return self._entries(np.ones_like(self.off), -1, "a negative entry", passed)

    def positive_diagonal(self) -> Check:
        wrong, passed = self.diagonal <= self.noise, "every diagonal entry is positive"
        return self._each_row(self.diagonal, wrong, "have no positive diagonal", passed)

    def strict_dominance(self) -> Check:
        passed = f"all {self.shape[0]:,} rows are strictly diagonally dominant"
        wrong = self.excess <= self.noise
        return self._each_row(self.excess, wrong, "are not strictly diagonally dominant", passed)

    def weak_dominance(self) -> Check:
        passed = f"all {self.shape[0]:,} rows are weakly diagonally dominant"
        wrong = self.excess < -self.noise
        return self._each_row(self.excess, wrong, "are not weakly diagonally dominant", passed)

    def unchained(self) -> Indices:
        """The rows of a square matrix with no path to a strictly dominant row."""
        edge = self.off & (np.abs(self.entry) > self.noise[self.row])
        ends = self.row[edge], self.column[edge]
        graph = sparse.csr_array((np.ones(ends[0].size), ends), shape=self.shape)
        return cannot_reach(graph, self.excess > self.noise)

    def chaining(self) -> Check:
        rows = self.unchained()
        if not rows.size:
            return Check(
                "pass",
                "every row has a path to a strictly dominant row (weakly chained)",
                evidence="exhaustive",
            )
        summary = f"{rows.size:,} of {self.shape[0]:,} rows have no path to a strictly dominant row"
        witness = self.name_row(int(rows[0]))
        return Check("fail", summary, None, witness, "exhaustive", self._listing(rows))

    def sparsity(self, most: int = 6000) -> Json:
        """The sparsity pattern, thinned to ``most`` entries of each kind."""
        wrong = self.off & self.with_sign(+1)
        kinds = {"entries": np.flatnonzero(~wrong), "offending": np.flatnonzero(wrong)}
        thinned = {kind: at[:: 1 + at.size // most] for kind, at in kinds.items()}
        places = {kind: [self.row[at], self.column[at]] for kind, at in thinned.items()}
        return {"size": self.shape[1], **places}
