import json
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
import sympy as sp

from tests.support import SAMPLES
from verification import Equation, Inf, Sup
from verification.equation.printing import TreePrinter
from verification.reporting.damage import damage
from verification.reporting.latex import to_displays
from verification.reporting.sections.statement import statement
from verification.reporting.stored import read_document
from verification.solver.statement import statement_of
from verification.typesetting.latex import to_lines
from verification.typesetting.mathml import to_mathml
from verification.typesetting.tree import is_tree

t, x, a, b, sigma = sp.symbols("t x a b sigma")
u = sp.Function("u")
v = u(t, x)
ODD = ["<script>", "a$b", r"\input{x}", "x_1_2", "%", "é买", "```\n# x", "^^5c", "}", "&", "＼"]


def tree(expression):
    return TreePrinter(v, True).tree(expression)


def latex(expression):
    return re.sub(r"\\,| |&", "", "".join(to_lines(tree(expression))))


@pytest.fixture(scope="module")
def odd():
    names, w = [*map(sp.Symbol, ODD)], sp.Function("</math>")(t, x)
    hold = w.diff(t) + w.diff(x, 2) + sum(names) + sp.Piecewise((1, x > 0.5), (x / 3, True))
    return Equation(
        Sup(**{r"<b>\end{aligned}$": hold, "Ж": x - w}),
        domain={x: (0, 1)},
        horizon=1,
        terminal=0,
        boundary={x: "dropped"},
        parameters=dict.fromkeys(names, 1),
    )


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (
            -a * v + sigma**2 * x**2 * v.diff(x, 2) / 2 + v.diff(t),
            r"\partial_{t}u+\frac{\sigma^{2}x^{2}}{2}\partial_{xx}u-au",
        ),
        (a - x - v, "a-x-u"),
        (-(a + b) * (u(t, a + x) - v), "({-}a-b)(u(t,x+a)-u)"),
        (x / (a + b) / sigma, r"\frac{x}{\sigma(a+b)}"),
        ((-2) ** x * 3e-8, r"3\times{10}^{{-}8}({-}2)^{x}"),
        ((x**a) ** b, "(x^{a})^{b}"),
        (sp.Symbol("lambda_a") ** sp.Rational(3, 2), r"\lambda_{a}^{3/2}"),
        (sp.Integral(a + x, (a, 0, sp.oo)), r"\int_{0}^{{\infty}}(x+a)\mathrm{d}a"),
        (
            Inf(a * x, (a, range(100))),
            r"\mathop{\mathrm{inf}}\limits_{a\in\{0,1,2,\ldots,99\}}\{ax\}",
        ),
        (Sup(b=x, a=v), r"\mathrm{max}\{\text{b}{:}\x,\text{a}{:}\u\}"),
        (sp.Function("Add")(x), r"\mathit{Add}(x)"),
    ],
)
def test_terms_are_set_as_in_a_paper(expression, expected):
    assert latex(expression) == expected


def test_a_long_sum_is_broken_and_cut_and_so_is_deep_nesting():
    total = tree(sum(Sup(c * v.diff(x), (c, [0, 1])) for c in sp.symbols("c:300")))
    assert 4 < len(to_lines(total)) < 12
    assert "284 more" in to_lines(total)[-1]
    nested = v
    for _ in range(48):
        nested = Sup(stop=x, go=nested)
    assert is_tree(tree(nested))
    assert r"\cdots" in latex(nested)


def test_odd_names_stay_text(odd):
    lines = [line for row in statement_of(odd) for _, line in to_mathml(row["formula"])]
    page = ElementTree.fromstring(f"<p>{''.join(lines).replace('<wbr>', '')}</p>")
    assert {part.tag for part in page.iter() if part.tag[0] != "m"} == {"p", "span"}
    assert {"<script>", "</math>", r"\input{x}"} <= {part.text for part in page.iter()}
    code = odd._repr_latex_()[1:-1]
    assert not re.search(r"\\input|<\w|`|\^\^|(?<!\\)[$%#]", code)
    assert code.count(r"\end{aligned}") == 1


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_odd_names_compile(odd, tmp_path):
    body = to_displays(statement({"statement": statement_of(odd)}).blocks)
    opening = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{opening}\n{body}\\end{{document}}", "ascii")
    ran = subprocess.run(["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, capture_output=True)
    assert ran.returncode == 0, ran.stdout[-600:]
    assert b"Overfull" not in ran.stdout


def store(rows):
    report = read_document(SAMPLES / "reports" / "matrix.json") | {"statement": rows}
    Path("r.json").write_text(json.dumps(report))
    return report


def test_a_stored_statement_comes_first_in_each_format(hjbqvi, odd):
    assert damage(store(statement_of(odd))) is None
    hjbqvi("report", "r.json", "--out", "out")
    page, text = (Path("out", name).read_text("utf-8") for name in ("report.html", "report.md"))
    assert page.split("<section ")[1].startswith('id="statement"')
    assert "<math" in page
    assert "<script>" not in page + text
    assert text.split("\n## ")[1].startswith("Statement\n\nEquation\n\n```math\n")
    assert Path("out/tables/statement.tex").read_text("utf-8").isascii()
    hjbqvi("report", SAMPLES / "reports" / "matrix.json", "--out", "out")
    assert not Path("out/tables/statement.tex").exists()


@pytest.mark.parametrize(
    "formula",
    [
        ["script", ["text", "x"]],
        ["sign", r"\input{x}"],
        ["open", "<b>", "tall"],
        ["fraction", ["name", "x"]],
        ["cases", ["name", "x"]],
        ["name", ["name", "x"]],
        json.loads('["root",' * 200 + '["name","x"]' + "]" * 200),
        "x",
    ],
)
def test_an_edited_formula_is_damage(hjbqvi, formula):
    store([{"label": "Equation", "formula": formula}])
    assert hjbqvi("report", "r.json").is_refusal("report.statement[0]")
