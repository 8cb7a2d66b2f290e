"""Tables of known order, printed in every layout and read back."""

import io
import math
from collections import Counter

import numpy as np
import pytest

from verification.files.order import Point, table_converges
from verification.files.tables import read_tables
from verification.files.tables.columns import Columns


def lines(rows, between, start="", end=""):
    return "".join(f"{start}{between.join(row)}{end}\n" for row in rows)


def aligned(rows):
    return lines([[cell.rjust(28) for cell in row] for row in rows], "")


def with_exponents(rows, form):
    def respelt(cell):
        mantissa, _, exponent = cell.partition("e")
        return form.format(mantissa, int(exponent)) if exponent else cell

    return [rows[0], *([h, respelt(y)] for h, y in rows[1:])]


def latex(rows):
    body = lines(with_exponents(rows, r"${}\times10^{{{}}}$"), " & ", end=r" \\ \hline")
    return f"\\begin{{tabular}}{{|r|r|}}\n\\hline\n{body}\\end{{tabular}}\n"


def rate_columns(rows):
    body = [[*row, "1.50" if k else "-"] for k, row in enumerate(rows[1:])]
    return aligned([rows[0], *body])


def workbook(rows):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["A study"], [], rows[0], *([float(cell) for cell in row] for row in rows[1:])]:
        book.active.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


LAYOUTS = {
    "CSV": lambda rows: lines(rows, ","),
    "decimal commas": lambda rows: lines(rows, ";").replace(".", ","),
    "tabs": lambda rows: lines(rows, "\t"),
    "names with spaces": lambda rows: aligned([["mesh size", f"max {rows[0][1]}"], *rows[1:]]),
    "rates without names": rate_columns,
    "bars and a footer": lambda rows: lines([rows[0], ["--"] * 2, *rows[1:], ["Overall"]], " | "),
    "LaTeX": latex,
    "Tecplot": lambda rows: f'variables="h","{rows[0][1]}"\nzone t="a"\n' + lines(rows[1:], " "),
    "exponents in brackets": lambda rows: lines(with_exponents(rows, "{} ({:+d})"), " "),
    "Fortran": lambda rows: aligned(with_exponents(rows, "{}D{:+03d}")),
    "a grid in each column": lambda rows: lines(zip(*rows, strict=True), ","),
    "a log": lambda rows: "".join(f"h = {h}, {rows[0][1]} = {y}\n" for h, y in rows[1:]),
    "workbook": workbook,
}  # fmt: skip


def random_table(random):
    """C h^p (1 + c h), where the second term moves no order by more than 0.03; and round-off."""
    order, digits = random.choice([0.5, 1, 1.5, 2, 3, 4]), int(random.integers(3, 17))
    ratios = random.choice([2, 2, 1.5, 3, 4], random.choice([1, 8])) * np.ones(8)
    h = random.choice([0.5, 0.2, 0.1, 1 / 3]) / np.cumprod([1, *ratios])[: random.integers(3, 10)]
    size = 10 ** random.uniform(-2, 1)
    y = size * h**order * (1 + random.uniform(-0.015, 0.015) * h / h[0])
    noise = np.minimum(1e-16 * (h[0] / h) ** random.integers(3), 1e-8)  # √ε is the most
    y += random.integers(2) * noise * random.normal(size=h.size)
    errors = random.random() < 0.5
    y = abs(y) if errors else random.choice([-1, 1]) * y + random.uniform(-10, 10)
    style = random.choice([f".{digits - 1}e", f".{digits}g", f".{digits}f"])
    spacing = random.choice([f".{digits - 1}e", f".{digits}g", ""])
    rows = [[format(a, spacing), format(b, style)] for a, b in zip(h, y, strict=True)]
    return [["h", "error" if errors else "value"], *rows], order, digits


def statuses(path, layout, seeds):
    """For each table its digits, and the verdicts on its true order, on none, and on wrong ones."""
    for seed in seeds:
        rows, order, digits = random_table(np.random.default_rng([seed, len(layout)]))
        content = LAYOUTS[layout](rows)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        (table,) = read_tables(path, Columns()).tables
        printed = np.array(rows[1:], dtype=float).T
        assert np.allclose([table.h, table.data], printed, rtol=1e-15, atol=0), (seed, content)
        verdicts = [
            table_converges(table.points, errors=table.errors, expected=expected).status
            for expected in (order, None, order - 0.25, order + 0.25)
        ]
        yield seed, digits, verdicts


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_printed_table_gets_a_wrong_verdict(tmp_path, layout):
    decided = Counter()
    for seed, digits, (true, none, *wrong) in statuses(tmp_path / "t", layout, range(60)):
        assert "fail" not in (true, none), seed
        assert "pass" not in wrong, seed
        if digits >= 8:
            decided[(true, *wrong) == ("pass", "fail", "fail")] += 1
    assert decided[True] >= 3 * decided[False]  # so "inconclusive" cannot pass this test


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (lambda h: 1e-3 / h, "fail"),
        (lambda h: 0.02, "fail"),
        (lambda h: h**2 if h > 0.01 else 1e3, "fail"),
        (lambda h: h**2 + 1e-3, "fail"),
        (lambda h: max(1e-9 * h**2, 3e-15), "pass"),
    ],
    ids=["grows", "constant", "blows up", "stalls", "bottoms out"],
)
def test_only_round_off_and_rounding_excuse_an_error_that_stops_falling(error, status):
    h = [0.2 / 2**k for k in range(9)]
    points = [Point(x, error(x), 0, 5e-6 * 10 ** math.floor(math.log10(error(x)))) for x in h]
    found = table_converges(points, errors=True, expected=None if status != "fail" else 2)
    assert found.status == status


def test_an_order_that_leaves_its_trend_on_the_finest_grid_has_not_settled():
    errors = 0.1 / 2 ** np.cumsum([0, 2.01, 2.04, 2.1, 2.7])
    points = [Point(2.0**-k, error) for k, error in enumerate(errors)]
    assert table_converges(points[:-1], errors=True).status == "pass"
    assert table_converges(points, errors=True).status == "inconclusive"
