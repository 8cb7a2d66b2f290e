import errno
import json
import logging
import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core import caching, config

from scheme import compiler, kernel_cache
from scheme.market import fast
from tests.support import COMMAND, ROOT


def double(x):
    return 2 * x


def triple(x):
    return 3 * x


@pytest.fixture
def first_call(tmp_path, monkeypatch, caplog):
    """Calls a kernel as a new process would, and returns whether it said that it compiles."""
    monkeypatch.setattr(double, "__module__", "scheme")
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))

    def call(**options):
        kernel_cache._announce.cache_clear()
        caplog.clear()
        with caplog.at_level(logging.INFO, "scheme.compiler"):
            assert compiler.compiled(double, **options)(21) == 42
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


def test_the_file_of_another_signature_is_not_loaded(first_call, tmp_path):
    kernel = compiler.compiled(double)
    assert [kernel(1), kernel(1.25)] == [2, 2.5]
    whole, real = sorted(tmp_path.rglob("*.nbc"))
    real.write_bytes(whole.read_bytes())
    assert compiler.compiled(double)(1.25) == 2.5


def test_the_file_of_another_function_is_not_loaded(first_call, tmp_path, monkeypatch):
    monkeypatch.setattr(triple, "__module__", "scheme")
    assert [compiler.compiled(double)(1), compiler.compiled(triple)(1)] == [2, 3]
    first, second = sorted(tmp_path.rglob("*.nbc"))
    second.write_bytes(first.read_bytes())
    assert compiler.compiled(triple)(1) == 3


@pytest.mark.parametrize(
    ("owner", "method"),
    [(caching.IndexDataCacheFile, "_open_for_write"), (caching._CacheLocator, "ensure_cache_path")],
)
def test_a_full_disk_compiles_without_the_cache(first_call, monkeypatch, owner, method):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(owner, method, full)
    assert [first_call(), first_call()] == [True, True]


def test_other_options_compile_again_into_the_same_files(first_call, tmp_path, monkeypatch):
    assert [first_call(fastmath=True), first_call(), first_call()] == [True, True, False]
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "0")
    assert first_call()
    assert len(list(tmp_path.rglob("*.nb?"))) == 2


def test_nothing_is_loaded_if_numba_goes_round_the_seal(first_call, monkeypatch):
    monkeypatch.setattr(kernel_cache._Files, "_impl_class", caching.CompileResultCacheImpl)
    assert [first_call(), first_call()] == [True, True]


@pytest.mark.parametrize("part", ["CompileResultCacheImpl", "FunctionCache", "NullCache"])
def test_a_numba_without_these_internals_runs_with_no_cache(
    first_call, tmp_path, monkeypatch, part
):
    monkeypatch.delattr(caching, part)
    monkeypatch.delitem(sys.modules, kernel_cache.__name__)
    first_call()
    assert not list(tmp_path.rglob("*.nb?"))


def printed(command, **settings):
    env = os.environ | settings
    return subprocess.run(command, env=env, cwd=ROOT, capture_output=True, check=True).stdout


@pytest.mark.slow
def test_a_constant_in_another_file_is_never_stale(tmp_path):
    (package := tmp_path / "own").mkdir()
    (package / "__init__.py").write_text(
        "from own.constants import UNIT\nfrom scheme.compiler import compiled\n"
        "@compiled\ndef unit():\n    return UNIT\n"
    )
    script = "from own import unit; print(unit(), len(unit.stats.cache_hits))"

    def run(unit):
        (package / "constants.py").write_text(f"UNIT = {unit}")
        return printed([sys.executable, "-B", "-c", script], PYTHONPATH=str(tmp_path)).split()

    assert [run(1), run(1), run(2)] == [[b"1", b"0"], [b"1", b"1"], [b"2", b"0"]]


def test_the_kernels_give_the_same_value_as_plain_python(hjbqvi):
    options = ["solve", "--alpha-points", "11", "--steps", "5", "--json"]
    plain = json.loads(printed([*COMMAND, *options], NUMBA_DISABLE_JIT="1"))
    gap = np.subtract(plain["value"], hjbqvi(*options).json["value"])
    assert abs(gap).max() <= 2 * fast.ABSOLUTE_ERROR  # each is that near the exact solution
