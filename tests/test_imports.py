"""Imports run one way between folders, lazy ones included."""

import ast

import pytest

from tests.support import ROOT

# A part may import from its own folder, and from the layers before its own.
LAYERS = [
    ["scheme"],
    ["verification.results", "verification.helper"],
    ["verification.properties"],
    ["verification.document"],
    ["verification.checks"],
    ["verification.own", "verification.market"],
    ["verification.market.enclosure"],
    ["verification.market.studies"],
    ["verification.market.checks"],
    ["verification.market.audit", "verification.market.defects", "verification.market.sweep"],
    ["verification.market.runs"],
    ["verification.files"],
    ["verification.reporting"],
    ["verification.api"],
    ["verification.cli"],
    ["verification"],
]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer}
SOURCES = [path for name in ("scheme", "verification") for path in (ROOT / name).rglob("*.py")]


def part_of(module):
    return max((part for part in RANK if f"{module}.".startswith(f"{part}.")), key=len, default="")


def wrong_imports(module, source):
    imported = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            imported += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
    own = part_of(module)

    def is_wrong(part):
        is_other_client = own.startswith("verification.market") and part == "verification.own"
        return part not in ("", own) and (RANK[part] >= RANK[own] or is_other_client)

    return [name for name in imported if is_wrong(part_of(name))]


def test_imports_run_one_way():
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in SOURCES}
    found = {name: wrong_imports(name, path.read_text("utf-8")) for name, path in modules.items()}
    assert {name: wrong for name, wrong in found.items() if wrong} == {}


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("scheme.fast", "import verification.results"),
        ("verification.checks.monotone.rows", "def f():\n from verification.own import forms"),
        ("verification.own.run", "from verification.market import settings"),
        ("verification.market.studies.timing", "from verification.market.checks import suite"),
        ("verification.market.runs.verify", "from verification.own.run import verify_own"),
    ],
)
def test_an_import_the_wrong_way_is_seen(module, source):
    assert wrong_imports(module, source)
