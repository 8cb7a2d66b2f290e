"""Where a command's results go."""

import os
from argparse import Namespace
from pathlib import Path

from scheme import InputError
from scheme.files import replaced_mode, write_text
from verification.cli.options import file_types
from verification.reporting.stored import stored_at

DEFAULT_FOLDER = Path("hjbqvi-out")
# These write a report unasked, unless it is printed as JSON.
STUDIES = ("refine", "thresholds", "timing", "simulate", "audit", "defects", "compare")


def destination(arguments: Namespace) -> Path | None:
    command = arguments.command
    if arguments.out:
        return Path(arguments.out)
    if command == "report":
        return stored_at(arguments.report).parent
    if command == "verify":
        return DEFAULT_FOLDER
    if command == "sweep" or arguments.pdf or (command in STUDIES and not arguments.json):
        return DEFAULT_FOLDER / str(command)
    return None


def file_type(arguments: Namespace, path: Path) -> str | None:
    """The suffix, if ``path`` names one file rather than a folder."""
    suffix = path.suffix.lower()
    return suffix if suffix in file_types(arguments.command) else None


def require_writable(arguments: Namespace, path: Path) -> None:
    """Raise if the path is not writable. Call this first, so that a typo loses no work."""
    is_file = file_type(arguments, path)
    folder = (path.parent if is_file else path).absolute()
    existing = next(p for p in (folder, *folder.parents) if os.path.lexists(p))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {path}: {existing} is not a writable folder")
    replaced_mode(path if is_file else path / "report.json")


def keep_out_of_git(path: Path) -> None:
    if DEFAULT_FOLDER in (path, *path.parents) and not (DEFAULT_FOLDER / ".gitignore").exists():
        write_text(DEFAULT_FOLDER / ".gitignore", "*\n")
