import re
import shlex
import shutil
import subprocess
import sys

import pytest

import scheme
import verification
from tests.support import EXAMPLES, PAPER, ROOT
from verification.checks.plan import CHECKS
from verification.cli.parser import build_parser
from verification.market.checks.suite import full_plan

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SLOW = ("policy.md", "variants.md")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


def with_python(page):
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in SLOW))


@pytest.mark.parametrize("page", [with_python(page) for page in PAGES if blocks(page, "python")])
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    for name in filter(lambda name: name.startswith("test_"), list(names)):
        names[name]()


def test_commands_parse_and_the_quick_ones_run(hjbqvi):
    shutil.copytree(EXAMPLES, "examples")
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("hjbqvi")]
    assert commands
    for words in commands:
        if build_parser().parse_args(words).command in ("solve", "order"):
            assert hjbqvi(*words).status == 0


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_every_check_and_public_name_is_documented():
    pages = (ROOT / "docs" / "reference" / name for name in ("checks.md", "api.md"))
    checks, api = (page.read_text("utf-8") for page in pages)
    ids = {id.removeprefix("all_terms.") for id in (*full_plan(PAPER, 0), *CHECKS)}
    assert [id for id in ids if f"`{id}`" not in checks] == []
    assert [name for name in scheme.__all__ + verification.__all__ if f"`{name}" not in api] == []


def test_the_committed_report_is_whole_and_small():
    report = verification.Report.load(ROOT / "reports" / "report.json")
    assert report
    assert {*full_plan(PAPER, 0), "defects.all_caught"} <= {check.id for check in report.checks}
    assert sum(path.stat().st_size for path in (ROOT / "reports").rglob("*")) < 5e6


def test_the_workflow_fits_its_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "github-workflows"]
    ran = subprocess.run([*command, ROOT / ".github/workflows/ci.yml"], capture_output=True)
    assert ran.returncode == 0, ran.stdout
