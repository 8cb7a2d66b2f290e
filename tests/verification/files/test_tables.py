import sys

import pytest

from scheme import InputError
from verification.files.tables import Columns, read_tables

CSV = "h,value\n0.5,1.25\n0.25,1.0625\n0.125,0.001\n"
AS_PEOPLE_SAVE_IT = {
    "plain": CSV.encode(),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16 with tabs": CSV.replace(",", "\t").encode("utf-16"),
    "CRLF": CSV.replace("\n", "\r\n").encode(),
    "semicolons": CSV.replace(",", ";").replace(".", ",").encode(),
    "white space": CSV.replace(",", "   ").encode(),
    "upper case": CSV.upper().encode(),
    "title": f"Run 7 of 12, größer\n\n{CSV}".encode("cp1252"),
    "empty rows": CSV.replace("\n", "\n,\n\n").encode(),
    "no header": CSV.partition("\n")[2].encode(),
    "header in a comment": f"# {CSV}".replace(",", " ").encode(),
    "Fortran": CSV.replace("0.001", "1.0D-3").encode(),
    "fractions": CSV.replace("0.125", "1/8").encode(),
    "Markdown": ("|" + CSV.replace(",", "|").replace("\n", "|\n|")).encode(),
    "pandas": b"       h   value\n0  0.500  1.2500\n1  0.250  1.0625\n2  0.125  0.0010\n",
    "lists": b"value = [1.25, 1.0625, 0.001];\nh = [1/2 1/4 1/8];\nplot(h, value)\n",
    "units and a total": (CSV.replace("h,", "h [m],") + "Total,2.3\n").encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **columns):
        (path := tmp_path / "t.csv").write_bytes(content)
        (table,) = read_tables(path, Columns(**columns)).tables
        return table

    return read


@pytest.mark.parametrize("form", AS_PEOPLE_SAVE_IT)
def test_every_form_gives_the_same_table(read, form):
    table = read(AS_PEOPLE_SAVE_IT[form])
    assert (table.h, table.data, table.errors) == ([0.5, 0.25, 0.125], [1.25, 1.0625, 0.001], False)


def test_cells_and_chosen_columns(read):
    table = read(b'N,L1,L2\n"10,000",1,2\n400,3,4\n', cells="n", error="3", dimension=2)
    assert (table.h, table.data, table.errors) == (pytest.approx([0.01, 0.05]), [2, 4], True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"h,value\n1,2\n2,\n4,5\n", "line 3 has nothing"),
        (b"h,value\n1,2\n2,#DIV/0!\n4,5\n", "line 3"),
        (b"h,value\n0,5,1,25\n0,25,1,5\n", "decimal commas"),
        (b"h\tvalue\n1\t1,250\n2\t1,500\n", "--decimal"),
        (b"h,value,error\n1,2,3\n2,3,4\n", "more than one"),
        (b"1 2 3\n2 3 4\n", "3 columns and no header"),
        (b"cells,value\n4,1\n16,2\n", "--dimension"),
        (b"PK\x03\x04", "save it as CSV"),
        (b"h error\n4 16\n2 4\n1 ********\n", "line 4"),
        (b"h error\n4 16\n2 4\n1 solver did not converge\n", "line 4"),
        (b"h error\n0.2 4.0(2)\n0.1 1.0(2)\n", "an exponent or an uncertainty"),
        (b"h error\n0.2 4.0\xc2\xb10.2\n0.1 1.0\xc2\xb10.2\n", "line 2"),
        (b"nothing here", "no row with two numbers"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


SEVERAL = {
    "keys": "p,h,error\n" + "".join(f"{p},{h},{h**p}\n" for h in (4, 2, 1) for p in (1, 2)),
    "side by side": "h,error,h,error\n4,4,4,16\n2,2,2,4\n1,1,1,1\n",
    "after a gap": "h error\n4 4\n2 2\n1 1\n\n4 16\n2 4\n1 1\n",
    "columns": "h L1 rate L2 rate\n4 4 - 16 -\n2 2 1.0 4 2.0\n1 1 1.0 1 2.0\n",
    "zones": 'variables="h","error"\nzone t="a"\n4 4\n2 2\n1 1\nzone t="b"\n4 16\n2 4\n1 1\n',
    "LaTeX": r"""\begin{tabular}{ccc} $k$ & $h$ & \multicolumn{1}{c}{error} \\ \hline
        \multirow{3}{*}{1} & 4 & \num{4e0} \\ & 2 & 2 \\ & 1 & 1 \\ \hline
        \multirow{3}{*}{2} & 4 & $1.6\times10^{1}$ \\ & 2 & 4 \\ & 1 & 1 \\ \end{tabular}""",
}  # fmt: skip


@pytest.mark.parametrize("form", SEVERAL)
def test_each_refinement_in_a_file_is_found(tmp_path, form):
    (path := tmp_path / "t").write_text(SEVERAL[form])
    found = [(table.h, table.data) for table in read_tables(path, Columns()).tables]
    assert found == [([4, 2, 1], [4, 2, 1]), ([4, 2, 1], [16, 4, 1])]


def test_a_workbook_names_the_extra_that_it_needs(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"\[xlsx\]"):
        read(b"PK\x03\x04xl/workbook")


SQUARES = [(4, 16), (2, 4), (1, 1)]


def each(form):
    return "".join(form.format(h=h, error=error) for h, error in SQUARES)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (each("│ {h} │ 7 │ {error} │\n"), {"h": "1", "error": "3"}),
        ("p | h | a\n1 | 4 | 16\n  | 2 | 4\n  | 1 | 1\n", {"error": "3"}),
        ("h error\n  1.0e+01 *\n\n0.4 1.6\n0.2 0.4\n0.1 0.1\n", {}),
        ("level,error\n0,16\n1,4\n2,1\n", {"ratio": 2}),
        ("h,err,N^2*err,err_over_h2\n" + each("{h},{error},1,1\n"), {}),
        ("taus <- c(4, 2, 1)\ndev <- c(16, 4, 1)\n", {"h": "taus", "error": "dev"}),
        ('{\n "dx": [4, 2, 1],\n "err": [16, 4, 1]\n}', {}),
        ("widths,4,2,1\ngap,16,4,1\n", {"h": "widths", "error": "gap"}),
        (each("error = {error}\ntime: 3 s\ndx = {h}\n\n"), {}),
        (each("h = {h}, T = 1\nsolving\n  error: {error}\n"), {}),
        ("h error\n4 16\n3 diverged\n2 4\n1 1\n", {"skip": [3]}),
    ],
)
def test_what_programs_print_is_read_without_a_warning(read, text, columns):
    table = read(text.encode(), **columns)
    assert [h / table.h[-1] for h in table.h] == [4, 2, 1]
    assert (table.data, table.errors, table.warnings) == ([16, 4, 1], True, ())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("level,error\n0,16\n1,4\n2,1\n", "--ratio"),
        ("N,error\n3,16\n4,4\n5,-\n6,1\n", "--ratio"),
        ("1 16\n2 4\n3 1\n", "--ratio"),
        ("grid size,error\n10,16\n20,4\n40,1\n", "behaves like counts"),
        ("grid,error\n" + each("{h}0,{error}\n"), "behaves like spacings"),
        ("grid,error\n" + each("0.{h},{error}\n"), "--h grid"),
        ("1.0e+01 *\n4 16\n2 4\n\n1 1\n", "line 5 may or may not share the factor"),
        (each("h = {h}\nerror = {error}\n") + "h = 0.5\nkilled\n", "line 7 has nothing"),
        (each("h = {h}\nerror = 99\nerror = {error}\n"), "'99 and 16'"),
        ("error = 1e-9\n" + each("h = {h}\nerror = {error}\n"), "line 7 has nothing"),
    ],
)
def test_what_could_be_read_in_two_ways_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text.encode(), dimension=None if text[0] == "1" else 1)


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("h,value\n1,1\n2,4\n3,9\n", "--ratio"),
        ("h,value\n10,16\n20,4\n40,1\n", "--cells h"),
        ("mesh size,error\n10,1\n20,4\n40,16\n", "--cells 'mesh size'"),
        ("h,error constant\n" + each("{h},0.41\n"), "--error"),
        ("h = [4 2 1];\nerror = [16 4 1];\nerror = error / 100;\n", "--skip 3"),
        ("# times 1e-3\nh error\n" + each("{h} {error}\n"), "--skip 1"),
        ("0.5 7\n\nh error\n" + each("{h} {error}\n"), "--skip 1"),
    ],
)
def test_a_guess_or_a_skipped_number_gets_a_warning(read, text, option):
    (warning,) = read(text.encode()).warnings
    assert option in warning
