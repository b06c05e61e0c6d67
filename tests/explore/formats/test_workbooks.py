"""A formula counts as the value that was saved with it, and is refused if there is none."""

import zipfile

import openpyxl
import pytest

from explore.errors import InputError
from explore.formats import parse_document
from explore.problem.study_file import read_problem
from explore.refine.geometry_table import read_geometries
from tests.small_study import study
from tests.table_files import read_table

COLUMNS = {"position": "m", "force": "N"}
CALCULATED = (b' fullCalcOnLoad="1"', b"")


@pytest.fixture
def workbook(tmp_path):
    """openpyxl saves no formula's value, so `edits` to the XML stand in for other programs."""

    def save(rows, *edits):
        book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
        book.active.title = "Die 2"
        for row in rows:
            book.active.append(row)
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name).replace(b"<v></v>", b"<v />") for name in archive.namelist()}
        for old, new in edits:
            (name,) = (name for name in members if old in members[name])
            members[name] = members[name].replace(old, new)
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in members.items():
                archive.writestr(name, content)
        return path

    return save


def refused(cell):
    return pytest.raises(InputError, match=rf't.xlsx: .*cell {cell} of the sheet "Die 2".*recalculate it')


@pytest.mark.parametrize(
    "edits", [[], [CALCULATED], [(b"<v />", b"<v>0</v>")]], ids=["none", "unmarked", "0"]
)
@pytest.mark.parametrize(("row", "cell"), [(["=1+0", "=9*9"], "A5"), ([1, "=9*9"], "B5")])
def test_a_load_table_loses_no_row(workbook, row, cell, edits):
    with refused(cell):
        read_table(workbook([["=TODAY()"], [], list(COLUMNS), [0, 0], row, [2, 0]], *edits), COLUMNS)


@pytest.mark.parametrize(("row", "cell"), [(["=A2", "=B2"], "A3"), ([1, "=B2"], "B3")])
def test_in_a_geometry_table_it_is_no_empty_cell(workbook, row, cell):
    with refused(cell):
        read_geometries(workbook([["l0_m", "l2_m"], [1, 0.9], row]), read_problem(study), None)


def test_in_a_header_it_might_name_a_column(workbook):
    with refused("B1"):
        read_table(workbook([["position", '="force"'], [0, 1]]), COLUMNS, ["force"], ignore_unknown=True)


def test_saved_values_count_and_columns_that_are_not_read_need_none(workbook):
    rows = [[*COLUMNS, "note"], [0, "=1-1", "=A2"], [1, "=9*9"], ['=""']]
    saved = [
        (b"1-1</f><v />", b"1-1</f><v>0</v>"),
        (b"9*9</f><v />", b"9*9</f><v>81</v>"),
        (b'<c r="A4">', b'<c r="A4" t="str">'),
    ]
    table = read_table(workbook(rows, CALCULATED, *saved), COLUMNS, ignore_unknown=True)
    assert table.columns["force"].tolist() == [0, 81]


def test_below_the_header_it_is_no_row_of_units(workbook):
    with refused("A2"):
        read_table(workbook([list(COLUMNS), ["=0", "=0"], [1, 1], [2, 0]]), COLUMNS)


def test_under_a_misspelt_header_it_is_no_remark(workbook):
    path = workbook([["position", "force", "Moment arm"], [0, 1, "=A2"], [1, 2, "=A3"]])
    with pytest.raises(InputError, match='"Moment arm" is unknown'):
        parse_document('table = "t.xlsx"', str(path.with_name("a.toml")), path.parent).table("table", COLUMNS)
    with pytest.raises(InputError, match='"lenght" or its unit is unknown'):
        read_geometries(workbook([["l0_m", "lenght"], [1, "=A2"]]), read_problem(study), None)
