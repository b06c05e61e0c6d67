"""Load tables as people keep them: their own headers, spare columns, remarks, units and rules."""

import numpy as np
import openpyxl
import pytest

from explore import InputError, read_mechanism
from explore.formats.simulation import read_simulation

ENGINE = """
kind = "slider-crank"
geometry = { l5 = 0.055, l2 = 0.235 }
motion = { start = 0, stop = 720 }
[[load]]
link = 3
over = "phi5"
table = "sheet"
"""
OWN = "Crank_Angle,Pressure (bar),Fx_kN\n0,0.2,-1\n90,8,-4\n"


@pytest.fixture
def read(tmp_path):
    def read(sheet, keys=""):
        if isinstance(sheet, str):
            (tmp_path / "sheet").write_text(sheet, encoding="utf-8")
        else:
            book = openpyxl.Workbook()
            for row in sheet:
                book.active.append(row)
            book.save(tmp_path / "sheet")
        (tmp_path / "engine.toml").write_text(ENGINE + keys, encoding="utf-8")
        load = read_mechanism(tmp_path / "engine.toml").machine.loads[0]
        return [*np.degrees(load.position), *load.force.x, load.force.y, load.moment]

    return read


RIGHT = pytest.approx([0, 90, -1000, -4000, 0, 0])


@pytest.mark.parametrize(
    ("sheet", "keys"),
    [
        (OWN, 'columns = { position = "crank angle", force_x = "Fx" }'),
        ("Test 3\n" + OWN, 'columns = { position = "Crank_Angle", force_x = "Fx_kN" }'),
        ("a;p;force_x (kN)\n0;0,2;-1\n90;8;-4", 'columns.position = "a"'),
        ("a,F (gas)\n0,-1\n90,-4", 'columns = { position = "a", force_x_kN = "F (gas)" }'),
        ("position,F,moment\n0,-1e3,5\n90,-4e3,5", 'columns = { force_x = "F", moment = "" }'),
        ("position,force_x_kN,Bemerkung\n0,-1,TDC\n,,cold\n90,-4,2nd try", ""),
        ("position,force_x_kN\n0,-1,TDC\n90,-4", ""),
        ("position;force_x_kN;Remarks\n0;-1;3\n90;-4;", ""),
        ("position（deg）,force_x【kN】\n---,---\n0,-1\n90,-4", ""),
        ("| position | force_x［kN］ |\n|:--|--:|\n| 0 | -1 |\n| 90 | -4 |", ""),
        ("position,force_x\n[deg],kN\n—,—\n0,-1\n90,-4", ""),
        (
            [["Run 3"], ["θ", "p", "F"], ["°", "bar", "(kN)"], [0, None, -1, None, 7.5], [90, 8, -4]],
            'columns = { position = "θ", force_x = "F" }',
        ),
    ],
)
def test_read(read, sheet, keys):
    assert read(sheet, keys) == RIGHT


@pytest.mark.parametrize("sheet", [OWN, "Test 3\n" + OWN, OWN.replace("Fx_kN", "force_x (kN)")])
def test_the_line_that_the_message_shows_reads_the_sheet(read, sheet):
    with pytest.raises(InputError, match=r'has the columns "Crank_Angle", "Pressure \(bar\)", ') as refusal:
        read(sheet)
    assert read(sheet, str(refusal.value).splitlines()[-1]) == RIGHT


@pytest.mark.parametrize(
    ("sheet", "keys", "message"),
    [
        ("position,force_x,forse_y\n0,1,2\n1,1,2", "", 'Did you mean "force_y"'),
        (OWN, 'columns = { position = "Angle", force_x = "Fx" }', 'no column "Angle" for columns.position'),
        (OWN, 'columns.position = "Crank_Angle"', 'force_x = "Fx_kN"'),
        (OWN, 'columns = { position = "Crank_Angle", force_x = "Pressure" }', "unit of pressure"),
        (OWN, 'columns = { position = "Crank_Angle", force_x_N = "Fx" }', "is in kN, but columns says N"),
        (OWN, 'columns.angle = "Crank_Angle"', "columns.angle: unknown key"),
        (OWN, "columns.position = 1", "is no header"),
        ("position,F,moment\n0,1,5\n1,1,5", 'columns.force_x = "F"', '"moment" could be read too'),
        ("position,F (N),F (kN)\n0,1,5\n1,1,5", 'columns.force_x = "F"', "several columns"),
        ("position,force_x_N\ndeg,kN\n0,1\n1,1", "", "says kN, and the header N"),
        # Decimal commas have split these cells.
        ("position,force_x,remarks\n0,5,100\n1,5,200", "", '"remarks" is unknown'),
        ("a,F\n0,5,100\n1,5,200", 'columns = { position = "a", force_x = "F" }', "under no header"),
    ],
)
def test_refused(read, sheet, keys, message):
    with pytest.raises(InputError, match=rf"engine.toml: load\[1\].*(\n.*)?{message}"):
        read(sheet, keys)


def test_a_drives_table_names_its_columns_too(read, tmp_path):
    (tmp_path / "log.csv").write_text("t_ms,Current (A),M (kN m)\n0,3,1\n500,4,2")
    simulation = '[simulation]\nduration = 1\ntable = "log.csv"\ncolumns = { time = "t", torque = "M" }'
    read("position,force_x\n0,1\n1,1", simulation + "\n[mass.link5]\nmass = 1")
    drive = read_simulation(read_mechanism(tmp_path / "engine.toml")).drives[5]
    assert [*drive.time, *drive.effort] == [0, 0.5, 1000, 2000]
