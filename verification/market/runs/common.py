"""What every market-making run does before and after its work."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from scheme import InputError, NarrowDomainWarning
from scheme.market.domain import Domain
from scheme.market.solving import MANIPULATION, require_affordable, warn_of_manipulation
from verification.document import Document, Kind, document
from verification.market.settings import Settings, without_manipulation_warning


def notes_on(settings: Settings) -> list[str]:
    return [MANIPULATION] if settings.model.rewards_manipulation else []


def market_document(
    kind: Kind, settings: Settings, command: str, domain: Domain | None = None, **results: Any
) -> Document:
    """The report of a market run. A ``domain`` is recorded, with a warning if it is too narrow."""
    problem = settings.problem()
    title = f"market making, {settings.method}, {problem.shape[0]} × {problem.steps}"
    if settings.model.is_long_run:
        title = f"market making in the long run, {problem.shape[0]} points"
    elif settings.grid.graded:
        title += " graded"
    notes = notes_on(settings)
    if domain:
        results["domain"] = domain
        if domain.too_narrow and not notes:  # the note on manipulation names alpha_max already
            notes.append(domain.warning)
            warnings.warn(domain.warning, NarrowDomainWarning, stacklevel=4)
    flat = settings.flat() | {"steps": problem.grid.steps}
    return document(kind, title, command, settings=flat, warnings=notes, **results)


def require_horizon(settings: Settings, command: str) -> None:
    if settings.model.is_long_run:
        raise InputError(
            f"{command} needs a finite horizon. The long run is for solve, refine, enclose, sweep "
            "and thresholds; to come near it here, give a large T with graded steps"
        )


@contextmanager
def started(settings: Settings) -> Iterator[None]:
    """Refuse what is too large, and warn once rather than at each of many solves."""
    require_affordable(settings.problem())
    warn_of_manipulation(settings.model)
    with without_manipulation_warning():
        yield
