"""A numbered kind, written as a linkage file, is the same machine."""

from pathlib import Path

import numpy as np
import pytest

from explore import InfeasibleError, InputError, analyze, export_design, load_run, read_mechanism
from explore.formats.simulation import read_simulation
from kernels import KINDS

ROOT = Path(__file__).parents[3]
FIXTURES = Path(__file__).parents[2] / "fixtures"


def written(machine, folder):
    export_design(machine, folder / "linkage.toml", kind="linkage")
    return folder / "linkage.toml"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["press", "chassis", "crane"])
def test_the_peaks_stay_with_a_slider_a_hold_a_cylinder_and_load_cases(name, tmp_path):
    if name == "crane":
        machine = read_mechanism(FIXTURES / "format-2" / "crane-design.toml").machine
    else:
        machine = load_run(FIXTURES / "format-1" / name).machine("knee")
    before, after = analyze(machine), analyze(written(machine, tmp_path))
    assert after.machine.mechanism.kind == "linkage"
    assert (after.peak_reaction, after.peak_drive) == pytest.approx((before.peak_reaction, before.peak_drive))


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"screw-slider-crank"}))
def test_every_named_kind_converts(kind, tmp_path):
    source = ROOT / f"explore/formats/templates/{kind}.toml"
    before, after = analyze(source), analyze(written(source, tmp_path))
    for old, new in (("drive_torque_Nm", "drive_motor_torque_Nm"), ("reaction_A_N", "reaction_A_N")):
        steps = [
            it.table.query("case == 'step'") if "case" in it.table else it.table for it in (before, after)
        ]
        np.testing.assert_allclose(steps[1][new], steps[0][old], atol=1e-7 * before.peak_reaction)


def test_sizing_and_a_simulation_go_along(tmp_path):
    text = (ROOT / "examples/motor-start.toml").read_text(encoding="utf-8")
    assert "[units]" not in text
    more = '[sizing]\nsize_step = "2 mm"\n[units]\nforce = "lbf"\ntime = "min"'
    (tmp_path / "motor.toml").write_text(f"{text}\n{more}", encoding="utf-8")
    before, after = map(read_mechanism, (tmp_path / "motor.toml", written(tmp_path / "motor.toml", tmp_path)))
    assert after.document.raw("sizing") == {"size_step": 0.002}
    old, new = read_simulation(before), read_simulation(after)
    assert (new.drives["motor"], new.speeds["motor"]) == (old.drives[5], old.speeds[5])
    np.testing.assert_allclose(new.times, old.times)


def test_what_a_linkage_file_cannot_hold_is_refused(tmp_path):
    with pytest.raises(InputError, match="kind: a linkage file has no screw"):
        written(ROOT / "examples/screw-slider-crank.toml", tmp_path)
    with pytest.raises(InputError, match="only with --as linkage"):
        export_design(ROOT / "examples/crank-rocker.toml", tmp_path / "a.dxf", kind="linkage")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("l2 = 0.6", ""),
        ("l2 = 0.6", "l2 = 0.6\nl2s = 0.3"),
        ("start = 0", 'start = "75 cm"'),
        ("stop = 90", 'stop = 90\nspeed = "1 m/s"'),
        ("stop = 90", "stop = 90\n[spring.coil]\nrate = 1"),
        ("stop = 90", "stop = 90\n[mass.link4]\nmass = 1"),
        ("stop = 90", "stop = 90\n[[load]]\nlink = 7\nmoment = 1"),
        ("stop = 90", "stop = 90\n[cylinder]\nlink = 2"),
    ],
)
def test_a_named_kind_that_cannot_do_it_points_to_linkage(old, new, tmp_path):
    text = 'kind = "slider-crank"\n[geometry]\nl5 = 0.15\nl2 = 0.6\n[motion]\nstart = 0\nstop = 90'
    (tmp_path / "a.toml").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=r'kind = "linkage".*--as linkage'):
        read_mechanism(tmp_path / "a.toml")


def test_a_linkages_cylinder_has_its_dead_point(tmp_path):
    (tmp_path / "lid.toml").write_text("""
        kind = "linkage"
        joints = { O = [1, 1], P = [2, 1] }
        links = { ground = ["O"], lid = ["O", "P"] }
        drive.hinge = { link = "lid", travel = 120 }
        cylinder = { anchor = [1, 0], lug = "P" }
    """)
    with pytest.raises(InfeasibleError, match=r"own dead point at hinge = 90.00°"):
        analyze(tmp_path / "lid.toml")
