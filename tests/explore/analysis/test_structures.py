"""Linkages that cannot move, and links that are part of the frame, against statics by hand."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from explore import InputError, Problem, analyze, export_design, list_modes, size_design, tolerance
from explore.report.job_plot import plot_analysis
from kernels import Linkage, Load, Machine, Motion, Vec

JIB = """
kind = "linkage"
joints = { O = [0, 0], W = [0, 1.5], T = [2, 0] }
links = { ground = ["O", "W"], jib = ["O", "T"], tie = ["W", "T"] }
load = [{ link = "jib", force = [0, "-10 kN"], at = "T" }]
"""
CLAMP = """
kind = "linkage"
units.length = "mm"
joints = { O = [0, 0], A = [50, -2], D = [100, 0], S = [50, -40] }
links = { ground = ["O", "S"], handle = ["O", "A"], toggle = ["A", "D"], stop = ["S", "A"], pad = ["D"] }
slider.bore = { link = "pad", at = "D", direction = 0 }
load = [{ link = "pad", force = ["-2 kN", 0], at = "D" }]
"""
TRUSS = """
kind = "linkage"

[joints]
A = [0, 0]
G = [15.91, 0]
K = [0, 10]
B = [-13.42, -6.656]
C = [0.78, 2.763]
D = [-11.287, 14.074]

[links]
ground = ["A", "G", "K"]
plate = ["B", "C", "D"]
rod = ["A", "B"]
lower = ["G", "C"]
upper = ["K", "D"]
"""
FRAMED = """
kind = "linkage"
joints = { O = [0, 0], K = [0.8, 0], A = [0, 0.25], B = [0.7, 0.6] }
drive.motor = { link = "crank", on = "Frame", travel = 360 }
load = [{ link = "rocker", moment = "100 N*m" }]
mass.frame.mass = 50

[links]
ground = ["O", "K"]
frame = ["O", "K"]
crank = ["O", "A"]
coupler = ["A", "B"]
rocker = ["K", "B"]
"""


@pytest.fixture
def write(tmp_path):
    def written(text):
        (tmp_path / "m.toml").write_text(text)
        return tmp_path / "m.toml"

    return written


def reactions(result, *joints):
    return [result.table[f"reaction_{joint}_N"].item() for joint in joints]


def test_a_jib_and_tie_is_analysed_drawn_sized_and_written(write, tmp_path):
    result = analyze(write(JIB))
    assert reactions(result, "O", "W", "T") == pytest.approx([40e3 / 3, 50e3 / 3, 50e3 / 3])
    assert result.peak_drive == 0 and "a structure" in result.summary()
    bars = plot_analysis(result).axes[1].patches
    assert [bar.get_width() for bar in bars] == pytest.approx([40 / 3, 50 / 3, 50 / 3])
    members = size_design(result).members
    assert members.at["jib OT", "compression_N"] == pytest.approx(40e3 / 3)
    assert members.at["tie WT", "tension_N"] == pytest.approx(50e3 / 3)
    export_design(write(JIB), tmp_path / "again.toml")
    assert analyze(tmp_path / "again.toml").peak_reaction == pytest.approx(50e3 / 3)


@pytest.mark.parametrize(
    "more",
    [
        'hold.load = { link = "jib", force = [0, "-30 kN"], at = "T" }',
        'variable_load = { link = "jib", force = [0, "-10 kN"], at = "T", factors = [2, -1] }',
        'duty.lift = { path = ["drawn"], load = { link = "jib", force = [0, "-20 kN"], at = "T" } }',
    ],
)
def test_a_structures_cases_count(more, write):
    assert analyze(write(JIB + more)).peak_reaction == pytest.approx(50e3)


def test_a_locked_clamp(write):
    in_the_toggle = 2000 * np.hypot(50, 2) / 50
    assert reactions(analyze(write(CLAMP)), "O", "D", "S") == pytest.approx(
        [in_the_toggle, in_the_toggle, 160]
    )


@settings(max_examples=8)
@given(*[st.floats(-2, 2)] * 4)
def test_two_bars_share_any_force_by_its_triangle(x, y, across, up):
    assume(abs(x) > 0.1)
    joints = {"O": Vec(0.0, 0.0), "W": Vec(0.0, 1.0), "T": Vec(x, y)}
    linkage = Linkage.drawn(joints, {"ground": ["O", "W"], "jib": ["O", "T"], "tie": ["W", "T"]}, {})
    result = analyze(Machine(linkage, Motion.of({}), {}, (Load("jib", Vec(across, up), joints["T"]),)))
    bars = np.array([[x, x], [y, y - 1]])
    wanted = abs(np.linalg.solve(bars / np.hypot(*bars), [across, up]))
    assert reactions(result, "O", "W") == pytest.approx(wanted, abs=1e-9)


def test_the_six_modes_of_a_baranov_truss(write):
    modes = list_modes(write(TRUSS))
    angles = np.degrees(np.arctan2(modes["joint_B_y_m"], modes["joint_B_x_m"])) % 360
    assert sorted(angles) == pytest.approx([125.63, 173.93, 206.38, 248.47, 348.40, 354.88], abs=0.006)


@pytest.mark.parametrize(
    ("use", "text", "words"),
    [
        (analyze, JIB.replace("W = [0, 1.5]", "W = [4, 0]"), "joints: the structure is shaky"),
        (analyze, JIB + "motion.duration = 1", "motion.duration: is for a motion"),
        (analyze, JIB + "hold.play = 1", "hold.play: is a drive's travel"),
        (tolerance, JIB, "drive: is missing"),
        (Problem, JIB + 'free.W = 0.1\nduty.lift.path = ["drawn"]', "drive: nothing moves"),
    ],
)
def test_what_a_structure_cannot_do_is_refused(use, text, words, write):
    with pytest.raises(InputError, match=words):
        use(write(text))


def test_a_bar_between_two_ground_joints_is_part_of_the_ground(write):
    with pytest.warns(UserWarning, match="links.frame: has two joints on the ground"):
        assert analyze(write(FRAMED)).peak_drive == pytest.approx(55.74, abs=0.005)
