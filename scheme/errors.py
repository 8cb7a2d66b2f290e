"""What can go wrong, sorted by whose fault it is."""

from difflib import get_close_matches
from typing import Any


def place(where: dict[str, Any]) -> str:
    """A node, as a message names it."""
    shown = {name: f"{v:.6g}" if isinstance(v, float) else v for name, v in where.items()}
    return f"({', '.join(f'{name} = {value}' for name, value in shown.items())})"


class InputError(ValueError):
    """The caller's input is unusable. The message names the cause."""


class SolverError(RuntimeError):
    """A step has no trustworthy solution. ``witness`` says where."""

    def __init__(self, message: str, witness: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.witness = witness or {}


class ManipulationWarning(UserWarning):
    """With ``own_impact``, these parameters pay the maker for pushing the signal around."""


class NarrowDomainWarning(UserWarning):
    """Truncating the domain, as α is at ±``alpha_max``, changes the value by more than its
    error."""


def unknown(kind: str, name: str, known: list[str], likeness: float = 0.5) -> InputError:
    """An error for a misspelt name, with the nearest one that exists."""
    by_case = {candidate.lower(): candidate for candidate in known}
    nearest = get_close_matches(name.lower(), by_case, n=1, cutoff=likeness)
    hint = (
        f"did you mean {by_case[nearest[0]]!r}?" if nearest else f"choose from {', '.join(known)}"
    )
    return InputError(f"unknown {kind} {name!r}; {hint}")
