import csv
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from scheme import Grid, solve
from tests.support import ROOT, SAMPLES
from verification import Check, Report, plot
from verification.document import document
from verification.reporting.blocks import Column, Formula, RoundOff, Table
from verification.reporting.folder import rendered
from verification.reporting.latex import PACKAGES, to_latex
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


def rendered_tables(report):
    blocks = [block for section in sections(report) for block in section.blocks]
    return {block.name: to_latex(block) for block in blocks if isinstance(block, Table)}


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


def test_latex_is_as_a_person_would_type_it():
    columns = [Column("id", "check"), Column("margin", "δt", ".2e")]
    rows = [{"id": "--claim", "margin": RoundOff(1e-17)}, {"id": "[δα]", "margin": 1e-4}]
    assert to_latex(Table("small", "At 5 %.", columns, rows)).splitlines()[2:] == [
        *(r"\begin{table}[htbp]", r"\centering", r"\caption{At 5 \%.}\label{tab:small}"),
        *(r"\smallskip", r"\begin{tabular}{lr}", r"\toprule", r"check & $\delta t$ \\"),
        *(r"\midrule", r"-{}-claim & round-off \\"),
        r"{[}$\delta \alpha$] & $1.00\times 10^{-4}$ \\",
        *(r"\bottomrule", r"\end{tabular}", r"\end{table}"),
    ]


def test_tables_of_numbers_and_of_prose_stay_in_one_piece():
    tables = rendered_tables(read_document(SAMPLES / "reports" / "refine.json"))
    tables |= rendered_tables(read_document(SAMPLES / "reports" / "audit.json"))
    assert [name for name, code in tables.items() if code.count(r"\caption") != 1] == []


def test_junit_does_not_show_doubt_as_green(files):
    suite = ElementTree.fromstring(files["junit.xml"])[0]
    outcomes = {case.get("name"): case[0].tag for case in suite.iter("testcase")}
    assert outcomes == {"a": "failure", "b": "error", "c": "system-out", "d": "skipped"}
    assert "<script>" in suite.find("testcase/failure").get("message")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_every_table_compiles(files, tmp_path):
    reports = map(read_document, [*(SAMPLES / "reports").iterdir(), ROOT / "reports/report.json"])
    tables = [files["tables/checks.tex"]]
    tables += [table for report in reports for table in rendered_tables(report).values()]
    alphabets = "".join(map(chr, [*range(32, 0x500), *range(0x2000, 0x2300)])) + "买入🙂q̄α̃"
    rows = [{"name": alphabets[k : k + 40]} for k in range(0, len(alphabets), 40)]
    wide = [Column(str(k), f"a_long_name.{k}", ".6g") for k in range(30)]
    tables += [
        to_latex(Table(NASTY, NASTY, [Column("a", "[a]")], [{"a": a} for a in ("[1]", "*", "")])),
        to_latex(Table("", "", [Column("name", "β")], rows)),
        to_latex(Table("", "", wide, [{column.key: -1e-100 / 3 for column in wide}] * 99)),
    ]
    body = "\\clearpage\n".join(tables)
    source = f"\\documentclass{{article}}{PACKAGES}\\begin{{document}}\n{body}\\end{{document}}"
    (tmp_path / "t.tex").write_text(source, "utf-8")
    ran = subprocess.run(["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, capture_output=True)
    assert ran.returncode == 0, ran.stdout[-600:]
    assert not re.findall(b"Overfull.*|Float too large.*", ran.stdout)


def test_figures_as_pdf_on_request(tmp_path):
    Report.load(SAMPLES / "reports" / "order.json").write(tmp_path, pdf=True)
    assert (tmp_path / "figures" / "convergence.pdf").read_bytes().startswith(b"%PDF")


def test_a_notebook_shows_plots_and_reports():
    figure = plot(solve(grid=Grid(alpha_points=11, steps=4)))
    assert [axes.get_xlabel() for axes in figure.axes] == ["signal α"] * 2
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert Report.load(SAMPLES / "reports" / "order.json")._repr_html_().startswith("<iframe")
