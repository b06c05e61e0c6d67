"""A lone lever, a slider as the input, and motions that start or stop on a dead point."""

import math
from pathlib import Path

import numpy as np
import pytest

from explore import InfeasibleError, InputError, analyze, export_design, simulate, size_design, tolerance

EXAMPLES = Path(__file__).parents[3] / "examples"
WEIGHT = 40 * 9.80665
LID = """
kind = "linkage"
joints = { O = [0, 0], T = [0.8, 0] }
links = { ground = ["O"], lid = ["O", "T"] }
drive.hinge = { link = "lid", travel = 90 }
cylinder = { anchor = [0, -0.4], lug = [0.4, 0] }
mass.lid = { mass = 40 }
"""


@pytest.fixture
def changed(tmp_path):
    def changed(text, old="", new="", more=""):
        text = text if "\n" in text else (EXAMPLES / text).read_text(encoding="utf-8")
        assert old in text
        (tmp_path / "a.toml").write_text(f"{text.replace(old, new)}\n{more}", encoding="utf-8")
        return tmp_path / "a.toml"

    return changed


def test_a_trapdoors_push_grows_with_the_cylinders_length(changed):
    """Moments about the hinge give weight · length / 0.4 m: 554.7 N closed, and 784.5 N upright."""
    upright = changed("trapdoor.toml", '"23.4 cm"', repr(0.8 - math.sqrt(0.32)))
    table = analyze(upright).table
    np.testing.assert_allclose(
        table["drive_ram_force_N"], WEIGHT * table["drive_ram_length_m"] / 0.4, rtol=1e-6
    )
    assert table["link_lid_turn_deg"].iloc[-1] == pytest.approx(90, abs=1e-3)
    pushes = analyze(changed(LID)).table["drive_force_N"]
    assert pushes.iloc[[0, -1]].tolist() == pytest.approx([554.75, 784.53], abs=0.01)
    with pytest.raises(InfeasibleError, match="locks"):
        analyze(changed("trapdoor.toml", '"23.4 cm"', "0.23432"))


@pytest.mark.slow
def test_no_tolerance_is_given_for_a_motion_that_ends_on_a_dead_point(changed):
    with pytest.raises(InfeasibleError, match=r"meets a dead point at hinge = 90\.00°"):
        tolerance(changed(LID), samples=2)


@pytest.mark.slow
def test_the_push_that_holds_a_lid_keeps_it_still(changed):
    holding = changed(LID, "travel = 90", f"effort = {WEIGHT * math.sqrt(2)}", "simulation.duration = 0.2")
    assert simulate(holding)["link_lid_turn_deg"].abs().max() < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "turn"),
    [("", "", 56.34), ("crank = 10", "rod = 3", -56.34), ('"-8 cm"', '"-30 cm"', 180)],
)
def test_a_piston_turns_the_crank_from_top_dead_centre(changed, old, new, turn, tmp_path):
    export_design(changed("piston-drive.toml", old, new), tmp_path / "again.toml")
    for name in ("a.toml", "again.toml"):
        turns = analyze(tmp_path / name).table["link_crank_turn_deg"]
        assert turns.iloc[[0, -1]].tolist() == pytest.approx([0, turn], abs=0.005)


def test_what_has_no_bound_on_a_dead_point_has_no_number(changed):
    loaded = changed(
        "piston-drive.toml", more='[motion]\nduration = 1\n[[load]]\nlink = "crank"\nmoment = -10'
    )
    analysis = analyze(loaded)
    first = analysis.table.iloc[0]
    assert first[["drive_gas_force_N", "reaction_A_N", "link_crank_omega_rad_s"]].isna().all()
    assert (
        first["reaction_bore_N"] == pytest.approx(10 / 0.75) and analysis.table.iloc[1:].notna().all().all()
    )
    assert analysis.peak_drive == analysis.peak_reaction == math.inf
    assert "peak drive power    no bound, at a dead point" in analysis.summary()
    with pytest.raises(InfeasibleError, match="without bound towards the dead point"):
        size_design(loaded)


def test_a_drawing_at_a_dead_point_must_say_which_way(changed):
    with pytest.raises(InputError, match=r'under \[assembly\], "crank = 10"'):
        analyze(changed("piston-drive.toml", "crank = 10"))
    with pytest.raises(InfeasibleError, match=r"locks at gas = 0\.0000 m"):
        analyze(changed("piston-drive.toml", '"-8 cm"', '"8 cm"'))
