"""Names in spreadsheets and in LaTeX, and headers of two rows."""

import csv
import io
import subprocess

import pandas as pd
import pytest

from spillover.core.data.delimited import read_delimited
from spillover.core.data.delimited_writing import delimited_text
from spillover.core.report.latex import to_latex

RISKY = ["a;=1+1", "\t=1+1", " =1+1", 'a;"=1+1"', "a; @x", "a\n+b", "\r=1", "a\t-b", "=a;=b"]


@pytest.mark.parametrize("cut_at", [",", ";", "\t"])
def test_no_cell_opens_a_formula_wherever_a_spreadsheet_cuts(cut_at):
    text = delimited_text(pd.DataFrame({"n": 1, "x;=y": RISKY}))
    cells = [cell for row in csv.reader(io.StringIO(text, None), delimiter=cut_at) for cell in row]
    assert not [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))]
    assert cut_at != "," or not [cell for cell in cells if cell.startswith("\t")]


def test_guarded_text_comes_back_and_plain_text_is_untouched(tmp_path):
    texts = [text for text in RISKY if text[0] not in " \r"]
    (tmp_path / "t.csv").write_text(delimited_text(pd.DataFrame({"n": 1, "x;=y": texts})))
    assert read_delimited(tmp_path / "t.csv", [])["x;=y"].tolist() == texts
    plain = pd.DataFrame({"a": ["x;-5", "a-b", "O'Brien; é", "1, -2"]})
    assert delimited_text(plain) == plain.to_csv(index=False, lineterminator="\n")


def test_latex_spells_greek_signs_and_rare_accents():
    latex = to_latex(pd.DataFrame({"Δ gdp ≥ 5 km²": ["Côte", "Việt", "Ж"]}))
    assert r"$\Delta$ gdp $\geq$ 5 km$^2$" in latex and "Côte" in latex
    assert r"Vi\^{\d{e}}t" in latex and r"\ifdefined\Umathchar Ж\else{[U+0416]}\fi" in latex


@pytest.mark.long
def test_pdflatex_takes_any_character(tmp_path):
    codes = [*range(1, 0x530), *range(0x1E00, 0x2300), 0x4E2D, 0x1F600]
    rows = ["".join(map(chr, codes[at : at + 20])) for at in range(0, len(codes), 20)]
    body = to_latex(pd.DataFrame({"name": rows, "value": -1e-9}))
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, [line for line in done.stdout.splitlines() if line.startswith("!")]


@pytest.mark.parametrize("title", ["", "Governance scores\n\n"])
@pytest.mark.parametrize(
    "header",
    [
        ",,1996,1996,1998,1998\nName,Code,Score,Rank,Score,Rank",
        ",,1996,,1998,\nName,Code,Score,Rank,Score,Rank",
        "Name,Code,1996,1996,1998,1998\n,,Score,Rank,Score,Rank",
        ",,Score,Rank,Score,Rank\nName,Code,1996,1996,1998,1998",
    ],
)
def test_two_header_rows_merge(header, title, tmp_path):
    (tmp_path / "t.csv").write_text(f"{title}{header}\nNorth,N,0.5,1,0.7,2\nSouth,S,0.1,2,NA,1\n")
    names = ["Name", "Code", "Score 1996", "Rank 1996", "Score 1998", "Rank 1998"]
    table = read_delimited(tmp_path / "t.csv", [])
    assert (list(table), list(table["Code"])) == (names, ["N", "S"])
    assert list(read_delimited(tmp_path / "t.csv", [], rows=1)) == names


@pytest.mark.parametrize(
    "text",
    [
        "id,x,x\na,n.a.,n.a.\nb,1,2\nc,3,4\n",
        ",x,y\na,high,low\nb,1,2\nc,3,4\n",
        "id,year,year\na,2000,2000\nb,2001,2001\nc,2002,2002\n",
        "id,x,y\n#a,#b,#c\n#d,#e,#f\n#g,#h,#i\n",
    ],
)
def test_a_first_row_of_data_is_no_header(text, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    assert len(read_delimited(tmp_path / "t.csv", [])) == 3


@pytest.mark.parametrize(
    ("head", "names", "rows"),
    [
        ("Table 1,GDP by country,,,\nid,year,gdp,pop,war", "id,year,gdp,pop,war", 3),
        ("id,GDP,,Rank,\n,2000,2001,2000,2001", "id,GDP 2000,GDP 2001,Rank 2000,Rank 2001", 3),
        ("id,a,a,a,a\n,2000,2001,2002,2003", "id,a 2000,a 2001,a 2002,a 2003", 3),
        ("id,gdp,,pop,war\nZ,n.d.,x,n.d.,y", "id,gdp,field_3,pop,war", 4),
    ],
)
def test_titles_and_units_are_not_taken_for_half_a_header(tmp_path, head, names, rows):
    (tmp_path / "t.csv").write_text(f"{head}\nA,1,2,3,4\nB,5,6,7,8\nC,9,8,7,6\n")
    table = read_delimited(tmp_path / "t.csv", [])
    assert (",".join(table), len(table)) == (names, rows)
