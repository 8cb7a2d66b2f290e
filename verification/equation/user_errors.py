"""Calling a user's code, so that a mistake in it is reported as theirs."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scheme.actions import NotFinite
from scheme.errors import InputError, SolverError

# Whatever the numbers are, these are mistakes in the code or in its surroundings.
MISTAKES = (
    TypeError,
    NameError,
    AttributeError,
    ImportError,
    NotImplementedError,
    OSError,
    MemoryError,
)


class SchemeError(InputError):
    """The user's description of a scheme is broken. No verdict can be given."""


class Breakdown(SolverError):
    """The user's code works on some values, and not on these. That is a finding."""


def _raised(what: str, error: BaseException) -> str:
    ours = Path(__file__).parents[2]
    packages = {ours / "verification", ours / "scheme"}
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [
        f for f in frames if f.filename[0] != "<" and packages.isdisjoint(Path(f.filename).parents)
    ]
    theirs = [f for f in theirs if Path(f.filename).name != "contextlib.py"]
    place = f" at {Path(theirs[0].filename).name}:{theirs[0].lineno}" if theirs else ""
    return f"{what} raised {type(error).__name__}{place}: {error}"


@contextmanager
def user_code(what: str, findings: tuple[type[BaseException], ...] = ()) -> Iterator[None]:
    """An error among ``findings`` is a ``Breakdown``. Any other is a ``SchemeError``."""
    try:
        yield
    except (SchemeError, Breakdown):
        raise
    except InputError as error:
        if findings and isinstance(error, NotFinite):
            raise Breakdown(f"{what}: {error}", error.where) from error
        raise SchemeError(f"{what}: {error}") from error
    except (Exception, SystemExit) as error:
        if isinstance(error, findings) and not isinstance(error, MISTAKES):
            raise Breakdown(_raised(what, error), {"error": type(error).__name__}) from error
        is_numpy = what == "operator" and "ufunc" in str(error)  # NumPy raises a plain TypeError
        hint = "; on symbols, use sympy's functions, not NumPy's" if is_numpy else ""
        raise SchemeError(_raised(what, error) + hint) from error
