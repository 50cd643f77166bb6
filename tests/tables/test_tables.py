import csv
import math

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edu.errors import UserError
from edu.tables import read_table, write_csv

NAMES = ["SOI", "RPM", "CA50"]
RUNS = [{"SOI": -9.5, "RPM": 1600, "CA50": 7.125}, {"SOI": -12, "RPM": 2000.5, "CA50": 0.004}]
PLAIN = "SOI,RPM,CA50\n-9.5,1600,7.125\n-12,2000.5,0.004\n"
SPELLINGS = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": "# " + PLAIN.replace(",", "   "),
    "semicolons": PLAIN.replace(",", ";"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'SOI,RPM,CA50\n"-9,5",1600,"7,125"\n-12,"2000,5","0,004"\n',
    "thousands": 'SOI,RPM,CA50\n-9.5,"1,600",7.125\n-12,"2,000.5",0.004\n',
    "german thousands": "SOI;RPM;CA50\n-9,5;1.600;7,125\n-12;2.000,5;0,004\n",
    "french thousands": "SOI;RPM;CA50\n\u22129,5;1\u202f600;7,125\n-12;2\u00a0000,5;4E-03\n",
    "title": 'sep=,\n"Sweep of SOI, RPM"\n\n' + PLAIN,
    "units row": PLAIN.replace("\n", "\n(°CA),1/min,-\n", 1),
    "units in headings": PLAIN.replace("SOI,RPM,CA50", "SOI (CAD),RPM [1/min],CA50 (CAD)"),
    "case and spaces": PLAIN.replace("SOI,RPM,CA50", " soi , Rpm,ca_50 ").replace(",", " , "),
    "blank rows": PLAIN.replace("\n", "\n\n,,\n"),
    "repeated header": PLAIN.replace("-12", "SOI,RPM,CA50\n-12"),
    "commented out": PLAIN + "#-3,1300,1\n# a remark\n",
    "other columns": 'id,CA50,note,RPM,SOI\n#A,7.125,"a,\nb",1600,-9.5\n#2,4d-3,,2000.5,-12,,\n',
    "markdown": "| SOI | RPM | CA50 |\n|---|---|---|\n|-9.5|1600|7.125|\n|-12|2000.5|.004|\n",
}


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "runs.csv").write_bytes(text.encode(encoding))
    return read_table(tmp_path / "runs.csv", NAMES, **options)


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\n"), ("utf-16", "\r\n")])
def test_every_spelling_gives_the_same_runs(tmp_path, spelling, encoding, line_end):
    table = read(tmp_path, SPELLINGS[spelling].replace("\n", line_end), encoding)
    assert [row.numbers for row in table.rows] == RUNS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SOI;RPM;CA50\n-9;1.600;7\n", "line 2, column RPM: '1.600' may have a decimal mark"),
        ("SOI\tRPM\tCA50\n-9\t1,600\t7\n", "'1,600' may have"),
        ("SOI;RPM;CA50\n-9,5;1600;7.125\n", "'7.125' may have"),
        ("SOI,RPM,CA50\n-9,5,1600,7,1\n", "line 2: it has 5 cells.*decimal commas"),
        (PLAIN + "-3,1300", "line 4: it has 2 cells"),
        (PLAIN + "-3,1300,7.1x\n", "line 4, column CA50: '7.1x' is not a number"),
        (PLAIN + "-3,1300,1e999\n", "too large"),
        ("SOI,RPM,CA50\n-9 deg,1600 rpm,7 deg\n", "'-9 deg' is not a number"),
        ('SOI,RPM,CA50,note\n-9,1600,7,"open\n-8,1500,6,x\n', "line 2: a quotation mark"),
        ("SOI,RPM,CA_5O\n1,2,3\n", "no column 'CA50'. Is it 'CA_5O'"),
        ("SOI,RPM,CA50,ca50\n1,2,3,4\n", "'CA50' heads two columns"),
        ("", "no header"),
        pytest.param(PLAIN * 40_000, "more than 100000 rows", id="too long"),
    ],
)
def test_doubt_is_reported_not_guessed(tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(("decimal", "rpm"), [(",", 1600), (".", 1.6)])
def test_the_user_settles_the_decimal_mark(tmp_path, decimal, rpm):
    assert (
        read(tmp_path, "SOI;RPM;CA50\n-9;1.600;7\n", decimal=decimal).rows[0].numbers["RPM"] == rpm
    )


def test_a_comma_after_a_space_in_thousands_is_decimal(tmp_path):
    assert read(tmp_path, "SOI;RPM;CA50\n-9;12 100,125;7\n").rows[0].numbers["RPM"] == 12100.125


def test_a_blank_cell_differs_from_one_without_a_value(tmp_path):
    blank, failed = read(tmp_path, "SOI,RPM,CA50\n1,2,\n1,2,#N/A\n").rows
    assert "CA50" not in blank.numbers
    assert math.isnan(failed.numbers["CA50"])


def test_names_that_differ_only_in_case_are_kept_apart(tmp_path):
    (tmp_path / "t.csv").write_text("D,d\n2,1\n")
    assert read_table(tmp_path / "t.csv", ["d", "D"]).rows[0].numbers == {"d": 1, "D": 2}


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "runs.xlsx")
    return tmp_path / "runs.xlsx"


def test_the_sheet_with_the_runs_is_found(tmp_path):
    rows = [["Sweep"], [], NAMES, ["CAD", "rpm"], [-9.5, "1600", 7.125], [-12, 2000.5, "0,004"]]
    table = read_table(workbook(tmp_path, notes=[["SOI"]], runs=rows), NAMES)
    assert [row.numbers for row in table.rows] == RUNS
    assert table.units == {"SOI": "CAD", "RPM": "rpm"}


def test_two_sheets_of_runs_need_a_choice(tmp_path):
    path = workbook(tmp_path, old=[NAMES, [1, 2, 3]], new=[NAMES, [4, 5, 6]])
    with pytest.raises(UserError, match="--sheet"):
        read_table(path, NAMES)
    assert read_table(path, NAMES, sheet="New").rows[0].numbers["CA50"] == 6


def test_a_formula_without_a_value_is_not_a_failed_run(tmp_path):
    with pytest.raises(UserError, match=r"row 2, column CA50.*never calculated"):
        read_table(workbook(tmp_path, runs=[NAMES, [1, 2, "=A2+B2"]]), NAMES)


def test_a_damaged_workbook_is_named(tmp_path):
    path = workbook(tmp_path, runs=[NAMES])
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(UserError, match="Excel workbook"):
        read_table(path, NAMES)


def test_written_text_stays_text(tmp_path):
    row = {"=a": "=1+1", "b": np.float64(-1.5), "c": np.True_, "d": math.nan, "e": 'x,"y"\n'}
    write_csv(tmp_path / "t.csv", [*row, "f"], [row])
    with (tmp_path / "t.csv").open(newline="") as file:
        heading, cells = csv.reader(file)
    assert heading[0] == "'=a"
    assert cells == ["'=1+1", "-1.5", "true", "", 'x,"y"\n', ""]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.booleans())
def test_numbers_come_back_with_every_digit(tmp_path_factory, numbers, is_german):
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    write_csv(path, ["x", "y"], [{"x": number, "y": 1} for number in numbers])
    if is_german:
        path.write_text(path.read_text().replace(",", ";").replace(".", ","))
    assert [row.numbers["x"] for row in read_table(path, ["x", "y"]).rows] == numbers
