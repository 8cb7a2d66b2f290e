"""``FILE.py:NAME``: a scheme in a user's Python file. The file is run, like any script."""

import importlib.util
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path

from scheme import InputError
from scheme.errors import unknown
from verification.equation.blame import blamed_on
from verification.subject.description import StepFunction
from verification.subject.scheme import Scheme

KINDS = (Scheme, StepFunction)


def load_scheme(reference: str) -> Scheme | StepFunction:
    file, _, name = reference.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"--scheme takes FILE.py:NAME, not {reference!r}")
    path = Path(file)
    if not path.is_file():
        raise InputError(f"cannot read {path}: no such file")
    loader = SourceFileLoader("user_scheme", str(path))
    spec = importlib.util.spec_from_loader(loader.name, loader)
    assert spec
    module = sys.modules[loader.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.resolve().parent))  # for its neighbours; last, so it shadows nothing
    with blamed_on(path.name):
        loader.exec_module(module)
    if not hasattr(module, name):
        defined = [key for key, value in vars(module).items() if isinstance(value, KINDS)]
        raise (
            unknown(f"name in {path}:", name, defined)
            if defined
            else InputError(f"{path} does not define {name}")
        )
    found = getattr(module, name)
    if callable(found):
        with blamed_on(f"{name}(), which should return a Scheme or StepFunction,"):
            found = found()
    if not isinstance(found, KINDS):
        raise InputError(f"{name} must be a Scheme or a StepFunction, not {type(found).__name__}")
    return found
