import math
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from explore.errors import InputError
from explore.formats import limits, parse_document
from tests.table_files import read_table

COLUMNS = {"position": "m", "force": "N"}


def assert_clean(columns):
    assert list(columns) == ["position", "force"]
    np.testing.assert_allclose(columns["position"], [0.0005, 0.00125], rtol=1e-14)
    np.testing.assert_allclose(columns["force"], [-2500, 1000], rtol=1e-14)


@pytest.fixture
def read(tmp_path):
    def read(text, columns=COLUMNS, encoding="utf-8", **options):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "t.csv", columns, **options)

    return read


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "position,force\n0.0005,-2500\n0.00125,1000",
        "force_kN,position_mm,\r\n-2.5,0.5,\r\n1,1.25,\r\n",
        "Presse, Größe 2; force\n\n POSITION [mm] ; Force (KN)\n0,5;-2,500\n;\n1,250;1\n",
        "position mm\tFORCE_N\n0,5\t-2 500\n1,250\t1.000,0\n",
        "position_mm;force_kN\n0.5;-2.500\n1.250;1\n",
        "# position,force\n0.0005,-2500\n# the working stroke\n#0.001,7\n0.00125,1000",
        'sep=,\n"position, mm", force/kN\n"0,5", -2500 N\n"0,125 cm", 1\n',
    ],
)
def test_csv_as_people_save_it(read, text, encoding):
    assert_clean(read(text, encoding=encoding).columns)


def test_a_label_or_a_spreadsheet_s_error_is_no_comment(read):
    text = "point,position,force\n#1,0.0005,-2500\n# dropped,9,9\n#2,0.00125,1000"
    assert_clean(read(text, ignore_unknown=True).columns)
    with pytest.raises(InputError, match="row 3, position"):
        read("position,force\n1,2\n#N/A,3\n")


def test_a_table_with_no_header_gets_one_suggested(tmp_path):
    (tmp_path / "t.csv").write_text("0.5,1.1\n0.4,1.1\n")
    with pytest.raises(InputError, match=r"has no header.*such as position,force$"):
        load_table("'t.csv'", tmp_path)


def test_rows_are_numbered_as_in_the_file(read):
    assert read("Title\n\nposition,force\n1,2\n\n3,4\n").rows.tolist() == [4, 6]


def test_units_with_underscores(read):
    columns = {"v": "m_s", "w": "rad_s", "turn": "Nm", "turn_2": "Nm", "i": "kgm2", "d": "m"}
    table = read('v_mm_s,w_rad_s,turn_kN_m,TURN_2_NM,I_KGM2,d (")\n1,1,1,1,1,1', columns)
    assert [column[0] for column in table.columns.values()] == pytest.approx([1e-3, 1, 1e3, 1, 1, 0.0254])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("position,force\n", "no rows"),
        ("1,2\n3,4", '"position" is missing'),
        ("position,forse_N\n1,2", 'Did you mean "force"'),
        ("position,force_kg\n1,2", "column force: .*mass where a force"),
        ("position,force,FORCE_kN\n1,2,3", "both give force"),
        ("position,force\n1,5,2,5", "row 2 .*semicolons"),
        ("position,force\n1,2\n3", "row 3, force: is empty"),
        ("position,force\n1,nan", "row 2, force: .*not a number"),
        ('position,force\n1,"1,000"', "ambiguous"),
        ("position;force\n0,5;1.000", "ambiguous"),
        ("position;force\n1;1.000", "ambiguous"),
        ("position;force\n0.5;1,000", "ambiguous"),
        ("position\tforce\n1\t1,000", "ambiguous"),
        ('position,force\n1,"2\n3,4', "never closed"),
        pytest.param("position,force\n" + "1,2\n" * 1_100_000, "1,000,000 rows", id="rows"),
        pytest.param("position,force" + ",x" * 1000 + "\n1,2", "1,000 columns", id="columns"),
    ],
)
def test_refused(read, text, message):
    with pytest.raises(InputError, match=rf"t\.csv: .*{message}"):
        read(text)


def test_the_row_limit_counts_filled_rows(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_ROWS", 2)
    assert len(read("Title\nposition,force\n1,2\n3,4\n,\n,\n").rows) == 2
    with pytest.raises(InputError, match="limit of 2 rows"):
        read("position,force\n1,2\n3,4\n5,6")


def test_a_misspelt_column_is_found_among_ignored_ones(read):
    with pytest.raises(InputError, match=r'"force" is missing\. Is "forse_N"'):
        read("position,note,forse_N\n1,a,2", ignore_unknown=True)


def test_xlsx(tmp_path):
    rows = [["Press"], [], [None, "Position [mm]", "force"], [None, 0.5, "-2,5 kN"], [], [None, 1.25, 1000]]
    table = read_table(save_workbook(tmp_path / "t.xlsx", notes=[["Read me"]], load=rows), COLUMNS)
    assert_clean(table.columns)
    assert table.rows.tolist() == [4, 6]
    with pytest.raises(InputError, match="sheets old, new"):
        read_table(save_workbook(tmp_path / "t.xlsx", old=rows, new=rows), COLUMNS)


def test_a_front_reads_as_a_geometry_table(tmp_path):
    front = {
        "kind": ["six-bar", "four-bar"],
        "l1_m": [0.1, 0.2],
        "l1s_m": [0.3, math.nan],
        "l1_stress_Pa": [1, 2],
    }
    pq.write_table(pa.table(front), tmp_path / "pareto.parquet")
    wanted = dict.fromkeys(["l1", "l1s", "l6"], "m")
    table = read_table(
        tmp_path / "pareto.parquet", wanted, ["l6"], ["kind"], may_be_blank=["l1s"], ignore_unknown=True
    )
    np.testing.assert_equal(table.columns, {"l1": [0.1, 0.2], "l1s": [0.3, math.nan], "kind": front["kind"]})
    assert table.rows.tolist() == [1, 2]


def test_files_that_unpack_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 200_000)
    pq.write_table(pa.table({"position": ["x" * 1000] * 200}), tmp_path / "t.parquet")
    for name in ("t.xlsx", "t.parquet"):
        with pytest.raises(InputError, match="when unpacked"):
            read_table(tmp_path / name, COLUMNS)


def load_table(value, folder):
    top = parse_document(f"load = {value}\n[units]\nlength = 'mm'", "a.toml", folder)
    return top.table("load", COLUMNS | {"moment": "Nm"}, optional=["moment"], sorted_by="position")


@pytest.mark.parametrize(
    "value",
    [
        "[[0.5, '-2.5 kN'], [1.25, 1000]]",
        "[[1.25, 1000], [0.5, -2500]]",
        "{ Force_kN = [-2.5, 1], position = [0.5, 1.25] }",
        "'t.csv'",
    ],
)
def test_load_tables(tmp_path, value):
    (tmp_path / "t.csv").write_text("position,force\n1.25,1000\n0.5,-2500")
    assert_clean(load_table(value, tmp_path))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("[[1, 0], [3, 0], [2, 0]]", "row 3, position: is out of order"),
        ("[[1, 0], [1, 0]]", "row 2, position: repeats"),
        ("[[1, 0]]", "at least two"),
        ("[[1, 0], [2, 0, 5]]", "row 2 has 3 values"),
        ("{ position = [1, 2], force = [1] }", "differ in length"),
        ("{ position = [1, 2], force_mn = [1, 2] }", "unit is unknown"),
        ("{ position = [1, 2], force_MN = [1, 2], momnt = [1, 2] }", "unknown"),
        ("[1, 2]", "not a table"),
        ("'none.csv'", "none.csv: no such file"),
    ],
)
def test_refused_load_tables(tmp_path, value, message):
    with pytest.raises(InputError, match=f"^a.toml: load: .*{message}"):
        load_table(value, tmp_path)


@pytest.mark.parametrize(
    ("cells", "values"),
    [(["-12,500.25", "1,250"], [-12500.25, 1250]), (["12.500,25", "-1.250"], [12500.25, -1250])],
)
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_one_cell_that_groups_its_thousands_settles_the_others(cells, values, suffix, tmp_path):
    table, path = pd.DataFrame({"force": cells, "note": "a"}), tmp_path / f"t{suffix}"
    (table.to_csv if suffix == ".csv" else table.to_excel)(path, index=False)
    assert read_table(path, {"force": "N"}, text=["note"]).columns["force"].tolist() == values


def test_a_workbooks_text_with_decimal_commas_leaves_a_point_in_doubt(tmp_path):
    pd.DataFrame({"force": ["2,5", "1.250"]}).to_excel(tmp_path / "t.xlsx", index=False)
    with pytest.raises(InputError, match="is ambiguous"):
        read_table(tmp_path / "t.xlsx", {"force": "N"})
