"""Slots and guides with ends, and sliders in a rough sketch."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explore import InfeasibleError, InputError, Problem, analyze, export_design, read_mechanism, simulate
from explore.cautions import collected_cautions
from explore.formats import parse_document
from explore.formats.mechanism import mechanism_from

GENEVA = """
kind = "linkage"
units.length = "mm"
joints = { O = [0, 0], K = [100, 0], P = [50, -50] }
links = { ground = ["O", "K"], crank = ["O", "P"], wheel = ["K"] }
slider.slot = { link = "crank", on = "wheel", at = "P", direction = 45, turns = true }
drive.motor = { link = "crank", travel = 360 }
load = [{ link = "wheel", moment = "20 N*m" }]
"""
PRESS = """
kind = "linkage"
joints = { O = [0, 0], A = [0.05, 0], D = [0.25, 0] }
links = { ground = ["O"], crank = ["O", "A"], rod = ["A", "D"], ram = ["D"] }
slider.ways = { link = "ram", at = "D", direction = 0, range = [-0.11, 0] }
"""
TURNING = 'drive.motor = { link = "crank", travel = 360 }\n'
V_TWIN = """
kind = "linkage"
units.length = "mm"
joints = { O = [0, 0], A = [0, 50], L = [-110, 135], R = [140, 115] }
links = { ground = ["O"], crank = ["O", "A"], a = ["A", "L"], b = ["A", "R"], left = ["L"], right = ["R"] }
lengths = { "O A" = 45, "A L" = 150, "A R" = 150 }
slider.one = { link = "left", at = "O", direction = 135 }
slider.two = { link = "right", at = "O", direction = 45 }
drive.shaft = { link = "crank", travel = 360 }
load = [{ link = "right", force = ["-7071.068 N", "-7071.068 N"], at = "R" }]
"""


@pytest.fixture
def write(tmp_path):
    def written(text):
        (tmp_path / "m.toml").write_text(text)
        return tmp_path / "m.toml"

    return written


def test_a_geneva_wheel_is_followed_only_while_its_pin_is_in_the_slot(write, tmp_path):
    path, ends = write(GENEVA), "slider.slot.range=[0, 45]"
    assert "from -100 mm to 41.42 mm. It has no ends" in analyze(path).cautions[0]
    with pytest.raises(
        InfeasibleError, match=r"pin P leaves its slot at motor = 90\.0°.*slider\.slot\.range"
    ):
        analyze(path, settings=[ends])
    result = analyze(path, settings=[ends, "drive.motor.travel=90"])
    assert result.table["link_wheel_turn_deg"].iloc[-1] == pytest.approx(-90)
    assert result.drive_means["work_J"].item() == pytest.approx(20 * math.pi / 2, rel=1e-5)
    assert not result.cautions
    export_design(result.machine, tmp_path / "again.toml")
    assert read_mechanism(tmp_path / "again.toml").machine.slider_ranges == {"slot": (0, 0.045)}


def test_a_ram_leaves_its_guide_where_the_closed_form_says(write):
    path = write(PRESS + TURNING + "motion = { duration = 0.1, rows = 5 }")
    table = analyze(path).table
    assert table["slider_ways_acceleration_m_s2"][0] == pytest.approx(-0.05 * (20 * math.pi) ** 2 * 1.25)
    assert table["joint_D_speed_x_m_s"][1] == pytest.approx(-math.pi)
    angle = math.degrees(math.acos(0.05**2 / (2 * 0.05 * 0.2)))  # With D at 0.2 m, the rod's own length.
    with pytest.raises(InfeasibleError, match=f"ram leaves its guide at motor = {angle:.1f}°"):
        analyze(path, settings=["slider.ways.range=[-0.05, 0]"])
    with pytest.raises(InputError, match=r"slider\.ways\.range: must hold the drawn pose"):
        analyze(path, settings=["slider.ways.range=[0.01, 0.2]"])


@pytest.mark.parametrize("duty", ['path = ["drawn", "back"]', 'path = ["back"]', 'sweep = ["motor"]'])
def test_every_sort_of_duty_keeps_to_the_guide(duty, write):
    job = 'drive.motor = { link = "crank", range = [0, 170] }\npose.back.drive_motor_travel = 170\n'
    with pytest.raises(InfeasibleError, match=r"duty\.go.*ram leaves its guide"):
        analyze(write(f"{PRESS}{job}duty.go.{duty}"), settings=["slider.ways.range=[-0.09, 0]"])


@pytest.mark.slow
def test_an_end_is_a_limit_in_a_search_and_ends_a_simulation(write):
    problem = Problem(write(PRESS + TURNING + "free.A.x = [0.03, 0.07]"))
    found = problem.evaluate(np.array([[0.054], [0.056]]))
    assert found.feasible.tolist() == [True, False]
    assert "overtravel" in problem.constraint_names[found.constraints[1].argmax()]

    spinning = 'drive.motor = { link = "crank", speed = "1 rad/s" }\nmass.crank = { mass = 0, inertia = 1 }\n'
    with pytest.raises(InfeasibleError, match=r"ram leaves its guide by 1\.44\d s"):
        simulate(
            write(PRESS + spinning + "simulation.duration = 2"), settings=["slider.ways.range=[-0.05, 0]"]
        )


@pytest.mark.parametrize("through", ['"O"', "[0, 0]"])
def test_a_sketched_piston_lands_on_its_guide(through, write):
    with collected_cautions() as cautions:
        table = analyze(write(V_TWIN.replace('at = "O"', f"at = {through}"))).fine_table
    assert len(cautions) == 2 and "R is sketched 17.68 mm off this line" in cautions[1]
    assert np.ptp(table["slider_two_travel_m"]) == pytest.approx(0.09)
    assert table["drive_shaft_torque_Nm"].abs().max() == pytest.approx(469.9, abs=0.05)
    assert table["reaction_two_N"].max() == pytest.approx(1e4 * math.tan(math.asin(45 / 150)))
    assert table["slider_two_moment_Nm"].abs().max() < 1e-9


def test_an_offset_that_is_kept_is_named(write):
    with collected_cautions() as cautions:
        table = analyze(write(V_TWIN), settings=["slider.two.at=R"]).fine_table
    assert "slider.two: its line passes 17.68 mm from O" in cautions[1]
    assert np.ptp(table["slider_two_travel_m"]) == pytest.approx(0.0907, abs=1e-4)


@settings(max_examples=15)
@given(st.floats(-8, 8), st.floats(-8, 8))
def test_a_block_lands_on_a_line_through_the_pivot_of_a_moving_link(x, y):
    text = f"""
    kind = "linkage"
    units.length = "cm"
    joints = {{ O = [0, 0], K = [0, -50], A = [{20 + x}, {y}], T = [40, 50] }}
    links = {{ ground = ["O", "K"], crank = ["O", "A"], block = ["A"], lever = ["K", "T"] }}
    lengths = {{ "O A" = 22, "K T" = 120 }}
    slider.s = {{ link = "block", on = "lever", at = "K", direction = 68 }}
    drive.motor = {{ link = "crank", travel = 10 }}
    """
    with collected_cautions():
        linkage = mechanism_from(parse_document(text, "m.toml")).machine.mechanism
    pin, pivot = linkage.joints["block"]["A"], linkage.joints["lever"]["K"]
    assert linkage.guides["s"].line.axis.cross(pin - pivot) == pytest.approx(0, abs=1e-9)
