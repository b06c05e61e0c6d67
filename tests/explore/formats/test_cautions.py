"""Input that is accepted with a caution: slips of a unit, and a sheet's totals."""

from pathlib import Path

import pytest

from explore import read_mechanism
from explore.cautions import collected_cautions
from explore.formats.grids import read_grid
from explore.problem.study_file import read_problem

ROOT = Path(__file__).parents[3]
ARM = """
kind = "linkage"
units.length = "mm"
joints = { O = [0, 0], T = [1000, 0] }
links = { ground = ["O"], arm = ["O", "T"] }
drive.motor = { link = "arm", travel = 60 }
mass.arm = { mass = 1000, centre = "T" }
"""
POINTS = "point,x,y\na,1,10\nb,2,30\nc,4,20\nd,5,60\n"


def cautions_of(read, *arguments, **keywords):
    with collected_cautions() as found:
        read(*arguments, **keywords)
    return found


@pytest.mark.parametrize(
    ("slip", "cure", "words"),
    [
        (["gravity=9.81"], "gravity=9.81 m/s^2", "gravity: is 9.81 mm/s², a thousandth of the Earth's"),
        (["units.length=cm", "gravity=9810"], "gravity=981", "10 times the Earth's"),
        (["units.length=m"], "joints.T=['1000 mm', 0]", "joints: is a linkage of 1000 m"),
        (["joints.T=[1.2, 0]"], "joints.T=['1.2 m', 0]", "joints: is a linkage of 1.2 mm"),
        (["drive.motor.travel=1.571"], "drive.motor.travel=1.571 rad", "drive.motor.travel: is 1.571°"),
        (["units.angle=rad"], "drive.motor.travel=60 deg", "drive.motor.travel: is 3438°"),
        (
            ["mass.arm.inertia=80"],
            "mass.arm.inertia=80 kg*m^2",
            "inertia: gives a radius of gyration of 0.28",
        ),
        (["friction={coefficient=0.1, pin_radius=0.02}"], "friction.pin_radius=20", "pin_radius: is 0.02 mm"),
        (["friction={coefficient=10, pin_radius=20}"], "friction.coefficient=10 %", "If that is per cent"),
        (["mass.arm.centre=[5e5, 0]"], "mass.arm.centre=[500, 0]", "centre: is 500 m, in a linkage of 1 m"),
        (
            ["load={link='arm', over='motor', table={position=[0, 6.28], moment=[0, 1]}}"],
            "load.table.position=[0, 360]",
            "load: the positions of the table over drive_motor_travel span 6.28°",
        ),
    ],
)
def test_a_slip_of_a_unit_is_seen_from_its_magnitude(slip, cure, words, tmp_path):
    (tmp_path / "arm.toml").write_text(ARM)
    (found,) = cautions_of(read_mechanism, tmp_path / "arm.toml", settings=slip)
    assert words in found
    assert not cautions_of(read_mechanism, tmp_path / "arm.toml", settings=[*slip, cure])


def test_a_slip_in_a_job_or_a_study_is_a_warning_in_python(tmp_path):
    (tmp_path / "arm.toml").write_text(ARM + "free.T = 1e5")
    with pytest.warns(UserWarning, match=r"free\.t: is 100 m"):
        read_problem(tmp_path / "arm.toml")
    with pytest.warns(UserWarning, match=r"requirements\.stroke: is 300 m"):
        read_problem("press", changes=["stroke=300"])


def test_no_example_gets_a_caution():
    files = [
        *ROOT.glob("examples/*.toml"),
        *ROOT.glob("tests/cases/*.toml"),
        *ROOT.glob("tests/linkages/*.toml"),
    ]
    assert len(files) > 30
    assert [text for file in files for text in cautions_of(read_mechanism, file)] == []


@pytest.mark.parametrize(
    ("foot", "rows", "cautions"),
    [
        ("Total,12,120", 4, 1),
        ("Summe:,12,120\nMittelwert,3,30\nMax,5,60", 4, 3),
        ("Subtotal,12,120\ne,6,70", 5, 1),
        ("Yhteensä,12,120", 4, 1),
        (",12,120", 5, 1),
        ("min,1,10\nmax,5,60", 6, 0),
        ("total lift,7,120", 5, 0),
    ],
)
def test_totals_are_no_data(foot, rows, cautions, tmp_path):
    (tmp_path / "t.csv").write_text(POINTS + foot, encoding="utf-8")
    with collected_cautions() as found:
        grid = read_grid(tmp_path / "t.csv", lambda cells: int("x" in cells))
    assert (len(grid.rows) - 1, len(found)) == (rows, cautions)
    assert all("t.csv: row " in text for text in found)
