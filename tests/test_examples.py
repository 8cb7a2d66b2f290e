import runpy
import sys
from dataclasses import replace

import numpy as np
import pytest

from tests.support import EXAMPLES, failures
from verification import assert_verified, verify
from verification.inputs.scheme_file import load_scheme


def example(name):
    return load_scheme(f"{EXAMPLES / name}")


def test_the_implicit_butterfly_passes_and_converges():
    found = assert_verified(example("butterfly.py:implicit"))["refinement.order"].data
    assert found["values"] == pytest.approx([2.354660, 2.326120, 2.311871, 2.304779], abs=1e-6)
    assert found["limit"] == pytest.approx(2.2977, abs=1e-4)


def test_crank_nicolson_is_not_monotone_and_moves_away_from_the_price():
    found = failures(verify(example("butterfly.py:crank_nicolson")).checks)
    assert {*found} == {"matrix.nonnegative_c", "monotonicity.scheme", "refinement.order"}
    assert found["matrix.nonnegative_c"].witness["monotone_steps"] == 310
    values = found["refinement.order"].data["values"]
    assert values == pytest.approx([2.233597, 2.161042, 2.104694, 2.057853], abs=1e-6)


def test_the_exchange_rate_passes_and_converges():
    scheme = replace(example("exchange_rate.py:scheme"), levels=3)
    assert assert_verified(scheme)["refinement.order"].data["limit"] == pytest.approx(
        -1.5971, abs=1e-3
    )
    x, v = scheme.solve(1)
    intervenes = np.isclose(np.diff(v) / np.diff(x), -1)  # the marginal cost λ
    assert x[:-1][intervenes].min() == pytest.approx(0.64, abs=0.02)  # a cell is 0.016 there


def test_the_readmes_picture_is_drawn(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "b.png")])
    drawn = runpy.run_path(str(EXAMPLES / "butterfly_figure.py"))
    assert drawn["prices"][-1] == pytest.approx(2.001272, abs=1e-6)
    assert drawn["limit"] == pytest.approx(2.29768, abs=1e-5)
    assert (tmp_path / "b.png").stat().st_size
