"""Front designs of each study, audited at 0.1° steps against the job as the docs state it."""

import json
import os
import re
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest

from explore import load_run, run_study, size_design
from tests.studies.audit import Linkage, audit
from tests.studies.contacts import contacts
from tests.studies.pin_check import bending_usage

pytestmark = pytest.mark.slow

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
CLASS_IV = {"press": "slider-six-bar", "chassis": "six-bar", "crane": "six-bar"}
LEAST_DISTANCE = {"press": 0.12, "chassis": 0.08, "crane": 0.5}
ROUNDING = 1e-6


def inside(points, left, right, bottom, top):
    points = np.concatenate(list(points))
    low, high = (
        np.array([points.real.min(), points.imag.min()]),
        np.array([points.real.max(), points.imag.max()]),
    )
    return (low >= np.array([left, bottom]) - ROUNDING).all() and (
        high <= np.array([right, top]) + ROUNDING
    ).all()


def check_press(row, found):
    slide, joints = found.joints["D"].imag, np.concatenate(list(found.joints.values()))
    assert np.ptp(slide) == pytest.approx(0.4, rel=0.005)
    assert np.ptp(found.angles[5]) == pytest.approx(2 * np.pi)
    assert all(abs(path[-1] - path[0]) < 1e-9 for path in found.joints.values())
    falling = np.diff(slide) < 0
    assert (falling != np.roll(falling, 1)).sum() == 2
    assert np.ptp(joints.real) <= 1.2 + ROUNDING and np.ptp(joints.imag) <= 2 + ROUNDING


def check_chassis(row, found):
    swing = np.degrees(found.angles[3] - found.angles[3][0])
    assert swing[-1] == pytest.approx(90, abs=0.25) and (np.diff(swing) > 0).all()
    assert np.degrees(np.ptp(found.angles[5])) <= 200 + ROUNDING
    assert inside((path - found.joints["K"] for path in found.joints.values()), -1.2, 0.6, -0.8, 0.5)


def check_crane(row, found):
    def point(name):
        return row[f"{name}_x_m"] + 1j * row[f"{name}_y_m"]

    origin = point("origin")
    hook = origin + found.point(1 if row["kind"] == "six-bar" else 2, point("hook"))
    assert (hook.real[0], hook.real[-1]) == pytest.approx((4, 10), abs=0.01) and (
        np.diff(hook.real) > 0
    ).all()
    assert np.ptp(hook.imag) <= 0.3 + ROUNDING and inside([hook], 3, 11, 4, 8)
    assert inside([origin + np.array([0, found.joints["K"][0], point("anchor")])], -2.5, 1, 0, 3)
    assert inside((origin + path for path in found.joints.values()), -4, np.inf, 0, 12)
    length = abs(found.point(5, point("lug")) - point("anchor"))
    assert np.ptp(length) <= 2 + ROUNDING and length.min() >= np.ptp(length) + 0.4 - ROUNDING


def check(run, design):
    row, name = run.row(design), run.study.name
    found = audit(row, run.machine(design))
    assert (found.determinant * found.determinant[0] > 0).all(), "a dead point, or a change of mode"
    assert found.peak_reaction == pytest.approx(row["peak_reaction_N"], rel=1e-3)
    assert found.peak_drive == pytest.approx(row[run.study.measures["peak_drive"].column], rel=1e-3)
    gaps = [abs(a - b) for joints in Linkage(row).links.values() for a, b in combinations(joints.values(), 2)]
    assert min(gaps) >= LEAST_DISTANCE[name] - ROUNDING
    {"press": check_press, "chassis": check_chassis, "crane": check_crane}[name](row, found)
    return found


def check_parts(sizing):
    assert [it for it in sizing.cautions if "relief valve" not in it] == []
    assert sizing.allowables.symmetric and bending_usage(sizing) <= 1


def check_built(run, design, found):
    row, sizing = run.row(design), size_design(run.mechanism_file(design))
    machine, pins = sizing.analysis.machine, sizing.pins
    check_parts(sizing)
    assert sizing.analysis.peak_drive == pytest.approx(found.peak_drive, rel=1e-3)
    assert sizing.analysis.efficiency == pytest.approx(row["efficiency"], abs=1e-3)
    assert dict(pins["force_N"]) == pytest.approx({pin: found.forces[pin] for pin in pins.index}, rel=2e-3)
    # The forces were found with the pins and the links that they call for, as near as a few poses tell.
    radii = np.array([machine.friction.pin_radii[pin] for pin in pins.index])
    assert (radii > 0.97 * pins["diameter_m"] / 2).all() and (
        radii < 1.03 * pins["diameter_m"] / 2 + 2e-3
    ).all()
    carried = {"press": 3000, "chassis": 60, "crane": row.get("counterweight_kg")}[run.study.name]
    sized = sizing.bill[~sizing.bill["part"].str.contains("shaft|frame|cylinder")]["mass_kg"].sum()
    assert 0.99 * sized < row["mass_kg"] - carried < 1.25 * sized

    stack = json.loads(run.designs.set_index("design").at[row["design"], "stack"])
    planes = {body["key"]: body["plane"] for body in stack["bodies"]}
    walls = {pin["name"]: pin["wall"] for pin in stack["pins"] if pin["wall"]}
    assert sizing.stack.planes == planes and max(planes.values()) == row["layers"] <= 6
    assert contacts(row, found, sizing, planes, walls) == []
    assert contacts(row, found, sizing, dict.fromkeys(planes, 2), walls) != []


def landing_share(row):
    """The leg's turn per the crank's, at worst over every length 0.2 mm off and the crank 1° off."""
    lengths, worst = [name for name in row.dropna().index if re.fullmatch(r"l\ds?_m", name)], 0
    drawn = Linkage(row)
    cranks = drawn.d["start"] + np.radians([-1, 1])
    poses = [drawn.walk(crank)[1][-1] for crank in cranks]
    for errors in product((-2e-4, 2e-4), repeat=len(lengths)):
        made = Linkage(row, dict(zip(lengths, errors, strict=True)))
        for crank, pose in zip(cranks, poses, strict=True):
            rates = np.linalg.inv(made.equations(made.closed(pose, crank), crank)[1])[:, -1]
            worst = max(worst, abs(rates[made.columns(3)][2]))
    return worst


@pytest.mark.parametrize("name", CLASS_IV)
def test_a_fresh_class_iv_front(name, tmp_path):
    """One study is enough to audit the gradient stage, which takes long to compile."""
    changes = [f"kinds={CLASS_IV[name]}", "samples=100000", "effort=0.1", f"polish={name == 'chassis'}"]
    run = run_study(name, tmp_path, changes, progress=False)
    assert len(run.front) >= 5
    reaction, drive = run.front["peak_reaction_N"], run.front[run.study.measures["peak_drive"].column]
    assert (np.diff(reaction) > 0).all() and (np.diff(drive) < 0).all(), "a design is dominated"
    sampled = run.searches[CLASS_IV[name]].history[0]
    assert sampled.stage == "screen" and sampled.hypervolume < 0.7, "the search is no better than its samples"
    for design in ("first", "knee", "last"):
        check_built(run, design, check(run, design))
        if name == "chassis":
            assert landing_share(run.row(design)) == pytest.approx(run.row(design)["landing_share"], abs=1e-6)
    # With the links' weight and inertia, the landing gear may need less than its bound.
    assert drive.min() > run.study.least_drive or name == "chassis"
    if name == "chassis":
        assert run.front["landing_share"].max() <= 0.1
    if name == "crane":
        assert run.front["peak_drive_N"].min() > 60e3 * np.sin(np.radians(3)) * 6 / 2


@pytest.mark.parametrize("part", range(4))
@pytest.mark.parametrize("folder", [it for it in os.environ.get("ASSUR4_RUNS", "").split(os.pathsep) if it])
def test_every_pin_of_a_whole_run(folder, part):
    """Default runs take too long to make here, so `ASSUR4_RUNS` names their folders."""
    run = load_run(folder)
    for design in run.front["design"][part::4]:
        check_parts(size_design(run.mechanism_file(design)))


@pytest.mark.parametrize("name", CLASS_IV)
def test_the_stored_knee_of_every_kind(name):
    run = load_run(FIXTURES / name)
    for kind in run.study.kinds:
        check(run, f"{kind}:knee")
