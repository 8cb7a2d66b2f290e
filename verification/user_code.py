"""Calling a user's code, so that a mistake in it is reported as theirs, with its line."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

from scheme.errors import InputError


class SchemeError(InputError):
    """The user's description of a scheme is broken. No verdict can be given."""


@contextmanager
def blamed_on(what: str) -> Iterator[None]:
    try:
        yield
    except SchemeError:
        raise
    except InputError as error:
        raise SchemeError(f"{what}: {error}") from error
    except (Exception, SystemExit) as error:
        ours = Path(__file__).parent
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [
            f for f in frames if f.filename[0] != "<" and ours not in Path(f.filename).parents
        ]
        place = f" at {Path(theirs[0].filename).name}:{theirs[0].lineno}" if theirs else ""
        hint = "; on symbols, use sympy's functions, not NumPy's" * (
            what == "operator" and "ufunc" in str(error)
        )
        raise SchemeError(f"{what} raised {type(error).__name__}{place}: {error}{hint}") from error


def unknown(kind: str, name: str, known: list[str]) -> InputError:
    """An error for a misspelt name, with the nearest one that exists."""
    by_case = {candidate.lower(): candidate for candidate in known}
    nearest = get_close_matches(name.lower(), by_case, n=1, cutoff=0.5)
    hint = (
        f"did you mean {by_case[nearest[0]]!r}?" if nearest else f"choose from {', '.join(known)}"
    )
    return InputError(f"unknown {kind} {name!r}; {hint}")
