import errno
import logging

import pytest
from numba.core import caching, config

from scheme.market import compiler


def double(x):
    return 2 * x


@pytest.fixture
def first_call(tmp_path, monkeypatch, caplog):
    """Calls a kernel as a new process would, and returns whether it said that it compiles."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))

    def call():
        compiler._announce.cache_clear()
        caplog.clear()
        with caplog.at_level(logging.INFO, "scheme.compiler"):
            assert compiler.compiled(double)(21) == 42
        return "compiling" in caplog.text

    return call


def test_only_a_first_run_says_that_it_compiles(first_call):
    assert [first_call(), first_call()] == [True, False]


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[: len(data) // 2] + b"\xff" * 64 + data[len(data) // 2 + 64 :],
    ],
)
def test_a_damaged_cache_is_replaced(first_call, tmp_path, files, damage):
    first_call()
    (path,) = tmp_path.rglob(files)
    path.write_bytes(damage(path.read_bytes()))
    assert [first_call(), first_call()] == [True, False]


@pytest.mark.parametrize(
    ("owner", "method"),
    [(caching.IndexDataCacheFile, "_open_for_write"), (caching._CacheLocator, "ensure_cache_path")],
)
def test_a_full_disk_compiles_without_the_cache(first_call, monkeypatch, owner, method):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(owner, method, full)
    assert [first_call(), first_call()] == [True, True]
