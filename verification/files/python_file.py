"""``FILE.py:NAME``: a scheme or an equation in a user's file. The file is run, like any script."""

import importlib.util
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from scheme import InputError
from scheme.errors import unknown
from verification.equation.user_errors import user_code
from verification.subject.description import StepFunction
from verification.subject.scheme import Scheme

if TYPE_CHECKING:
    from verification.solver.equation import Equation

# The option that takes each kind of thing.
OPTIONS = {"Scheme": "--scheme", "StepFunction": "--scheme", "Equation": "--equation"}


def load_scheme(reference: str) -> Scheme | StepFunction:
    scheme = _load(reference, (Scheme, StepFunction), "a Scheme or a StepFunction")
    return cast(Scheme | StepFunction, scheme)


def load_equation(reference: str) -> "Equation":
    from verification.solver.equation import Equation

    return cast(Equation, _load(reference, (Equation,), "an Equation"))


def from_anywhere(reference: str) -> str:
    """The reference with an absolute path, for a process that works in another folder."""
    file, _, name = reference.rpartition(":")
    return f"{Path(file).absolute()}:{name}"


def _load(reference: str, kinds: tuple[type, ...], wanted: str) -> Any:
    file, _, name = reference.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"{OPTIONS[kinds[0].__name__]} takes FILE.py:NAME, not {reference!r}")
    path = Path(file)
    if not path.is_file():
        raise InputError(f"cannot read {path}: no such file")
    loader = SourceFileLoader("user_scheme", str(path))
    spec = importlib.util.spec_from_loader(loader.name, loader)
    assert spec
    module = sys.modules[loader.name] = importlib.util.module_from_spec(spec)
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # for its sibling modules; last, so it shadows nothing
    with user_code(path.name):
        # Not from cached bytecode, which misses an edit of equal length within the same second.
        exec(loader.source_to_code(path.read_bytes(), str(path)), vars(module))
    if not hasattr(module, name):
        defined = [key for key, value in vars(module).items() if isinstance(value, kinds)]
        raise (
            unknown(f"name in {path}:", name, defined)
            if defined
            else InputError(f"{path} does not define {name}")
        )
    loaded = getattr(module, name)
    if callable(loaded):
        with user_code(f"{name}(), which should return {wanted},"):
            loaded = loaded()
    if not isinstance(loaded, kinds):
        kind = type(loaded).__name__
        hint = f"; give it to {OPTIONS[kind]}" if kind in OPTIONS else ""
        raise InputError(f"{name} must be {wanted}, not {kind}{hint}")
    return loaded
