import csv
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from scheme import Grid, solve
from tests.support import SAMPLES
from verification import Check, Report, plot
from verification.document import document
from verification.reporting.blocks import Column, Formula, Table
from verification.reporting.folder import rendered
from verification.reporting.latex import to_latex
from verification.reporting.sections import sections
from verification.reporting.stored import read_document

NASTY = '=1+1 <script>&"|*[a](b)* \\input{x} $5 100% #_ \x1b[31m\nend'


@pytest.fixture(scope="module")
def files():
    checks = [
        Check("fail", NASTY, witness={NASTY: NASTY}, id="a"),
        Check("inconclusive", "who knows", id="b"),
        Check("pass", "fine", 1 / 3, id="c"),
    ]
    return rendered(
        document("verify", NASTY, NASTY, checks=checks, not_checked={"d": NASTY}), False
    )


def test_no_format_keeps_a_control_character(files):
    assert not [name for name, text in files.items() if "\x1b" in text]


def test_text_stays_text_in_html(files):
    assert "<script>" not in files["report.html"]
    assert "&lt;script&gt;" in files["report.html"]


def test_text_stays_text_in_markdown(files):
    row = next(line for line in files["summary.md"].splitlines() if "**fail**" in line)
    assert r"&lt;script&gt;&amp;" + '"' + r"\|\*\[a\](b)\* \\input{x} \$5" in row
    assert len(re.findall(r"(?<!\\)\|", row)) == 5


def test_text_stays_text_in_csv_and_numbers_keep_their_digits(files):
    rows = list(csv.DictReader(files["tables/checks.csv"].splitlines()))
    assert rows[0]["summary"].startswith("'=1+1")
    assert float(rows[2]["margin"]) == 1 / 3


def test_text_stays_text_in_latex(files):
    assert r"\textbackslash{}input\{x\} \$5 100\% \#\_" in files["tables/checks.tex"]
    assert not Formula(r"\input{x}", "").is_safe


def test_junit_does_not_show_doubt_as_green(files):
    suite = ElementTree.fromstring(files["junit.xml"])[0]
    outcomes = {case.get("name"): case[0].tag for case in suite.iter("testcase")}
    assert outcomes == {"a": "failure", "b": "error", "c": "system-out", "d": "skipped"}
    assert "<script>" in suite.find("testcase/failure").get("message")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_every_table_compiles(files, tmp_path):
    reports = map(read_document, (SAMPLES / "reports").iterdir())
    blocks = [block for report in reports for s in sections(report) for block in s.blocks]
    tables = [files["tables/checks.tex"], *(to_latex(b) for b in blocks if isinstance(b, Table))]
    alphabets = "".join(map(chr, [*range(32, 0x500), *range(0x2000, 0x2300)])) + "买入🙂q̄α̃"
    rows = [{"name": alphabets[k : k + 40]} for k in range(0, len(alphabets), 40)]
    wide = [Column(str(k), f"a_long_name.{k}", ".6g") for k in range(30)]
    tables += [
        to_latex(Table("", "", [Column("name", "β")], rows)),
        to_latex(Table("", "", wide, [{column.key: -1e-100 / 3 for column in wide}] * 99)),
    ]
    body = "\n\n".join(tables)
    source = f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}"
    (tmp_path / "t.tex").write_text(source, "utf-8")
    ran = subprocess.run(["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, capture_output=True)
    assert ran.returncode == 0, ran.stdout[-600:]
    assert b"Overfull" not in ran.stdout


def test_figures_as_pdf_on_request(tmp_path):
    Report.load(SAMPLES / "reports" / "order.json").write(tmp_path, pdf=True)
    assert (tmp_path / "figures" / "convergence.pdf").read_bytes().startswith(b"%PDF")


def test_a_notebook_shows_plots_and_reports():
    figure = plot(solve(grid=Grid(alpha_points=11, steps=4)))
    assert [axes.get_xlabel() for axes in figure.axes] == ["signal α"] * 2
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert Report.load(SAMPLES / "reports" / "order.json")._repr_html_().startswith("<iframe")
