"""Workbooks, and what spreadsheets leave in a table."""

import zipfile
from datetime import date, datetime, time

import pytest
from helpers import written
from openpyxl import Workbook

from gpuinv import InputError
from gpuinv.formats import workbook
from gpuinv.formats.layout import read_numbers, read_table

NAMES = {"station": (), "time": (), "date": (), "depth": ()}


def book_of(rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    return book


def saved(tmp_path, book):
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_a_sheet_is_a_table_whose_lines_are_its_rows(tmp_path):
    moment = datetime(2014, 7, 1, 1, 29, 15, 680000)
    book = book_of(
        [
            ["Picks, July"],
            [],
            [None, "Station", "Time", "Depth\n(km)", "Remark"],
            [None, 7, moment, 1.58, 'a "long"\nnote'],
            [None, "NA", datetime(2014, 7, 2), 1 / 3],
        ]
    )
    book.active["B4"].number_format = "000"
    book.create_sheet("Empty")
    table = read_table(saved(tmp_path, book), NAMES, ["station"])
    assert table.lines == [4, 5]
    assert table.text("station") == ["007", "NA"]
    assert table.numbers("depth") == pytest.approx([1.58, 1 / 3], rel=1e-15)
    assert table.unit("depth") == "km"
    assert table.times(table.text("time"), None) == pytest.approx(
        [1404178155.68, 1404259200], abs=1e-4, rel=0
    )
    assert table.unused_headings() == ["Remark"]


def test_a_date_and_a_time_in_cells_of_their_own(tmp_path):
    book = book_of([["date", "time"], [date(2014, 7, 1), time(1, 29, 15, 680000)]])
    table = read_table(saved(tmp_path, book), NAMES, ["time"])
    assert table.times(table.text("time"), None) == pytest.approx([1404178155.68], abs=1e-4, rel=0)


def test_of_several_sheets_only_one_may_be_shown(tmp_path):
    book = book_of([[1, 2]])
    book.create_sheet("Second").append([3, 4])
    with pytest.raises(InputError, match="several sheets.*Second.*Hide"):
        read_numbers(saved(tmp_path, book))
    book["Second"].sheet_state = "hidden"
    assert read_numbers(saved(tmp_path, book)).rows == [["1", "2"]]


def test_a_formula_gives_its_saved_value_or_is_refused(tmp_path):
    path = saved(tmp_path, book_of([[1, "=A1*2"]]))
    with pytest.raises(InputError, match="line 1: the formula in B1 has no saved value"):
        read_numbers(path)
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as copy:
        for name in source.namelist():
            content = source.read(name).replace(b"<v></v>", b"<v/>").replace(b"<v />", b"<v/>")
            copy.writestr(name, content.replace(b"<v/>", b"<v>2</v>"))
    assert read_numbers(tmp_path / "new.xlsx").rows == [["1", "2"]]


@pytest.mark.parametrize("limit", ["MOST_UNPACKED_BYTES", "MOST_CELLS", "MOST_ROWS"])
def test_a_workbook_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(workbook, limit, 2)
    with pytest.raises(InputError, match="more than"):
        read_numbers(saved(tmp_path, book_of([[1, 2]] * 3)))


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#VALUE!", "#REF!"])
@pytest.mark.parametrize("line", [2, 3])
def test_a_spreadsheet_error_is_no_comment(tmp_path, error, line):
    lines = ["period,velocity", "5,3.1", "6,3.2"]
    lines[line - 1] = f"{error},3.0"
    with pytest.raises(InputError, match=f"line {line}: column 1"):
        read_numbers(written(tmp_path, "\n".join(lines) + "\n")).numbers("1")
