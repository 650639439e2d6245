import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiida_molsiesta.formats.csv_table import write_csv


def written(row):
    file = io.StringIO(newline="")
    write_csv(file, ["name"] * len(row), [row])
    return file.getvalue()


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "  =1", "\tx", "-ol"])
def test_a_formula_becomes_text(text):
    assert list(csv.reader(io.StringIO(written([text]))))[1] == [f"'{text}"]


def test_numbers_stay_numbers_and_a_semicolon_is_quoted(tmp_path):
    assert written([-1.5e-7, "-0.30", None, 3]).splitlines()[1] == "-1.5e-07,-0.30,,3"
    write_csv(tmp_path / "a.csv", ["name"], [["é;=1"]])
    assert (tmp_path / "a.csv").read_text(encoding="utf-8") == 'name\n"é;=1"\n'


@given(st.lists(st.text('ab,;"\n\r\t =-1'), min_size=2, max_size=4))
def test_any_text_is_read_back(row):
    cells = list(csv.reader(io.StringIO(written(row), newline="")))[1]
    assert [cell.removeprefix("'") for cell in cells] == row
    assert not any(cell.lstrip().startswith("=") for cell in cells)
