"""Writing a file so that an interruption leaves the old one whole."""

import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from scheme.errors import InputError


def replaced_mode(path: Path) -> int | None:
    """The permissions of the file there, if any. Anything but a file cannot be replaced."""
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    if not stat.S_ISREG(mode):
        kind = "a folder" if stat.S_ISDIR(mode) else "a pipe or a device, and not a file"
        raise InputError(f"cannot write {path}: it is {kind}")
    return mode & 0o777


@contextmanager
def atomic_writer(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a neighbour of ``path``, and move it over ``path`` once it is complete.

    A link is followed, and a file that is replaced keeps its permissions.
    """
    mode, target = replaced_mode(Path(path)), Path(os.path.realpath(path))

    def create(name: str, flags: int) -> int:
        return os.open(name, flags, 0o666 if mode is None else mode)

    # Not tempfile: its files are private, and a result should follow the user's umask.
    draft = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "xb", opener=create) as stream:
            if mode is not None:  # the umask may have removed some permissions
                with suppress(OSError):
                    draft.chmod(mode)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with atomic_writer(path) as stream:
        stream.write(text.encode("utf-8", "backslashreplace"))
