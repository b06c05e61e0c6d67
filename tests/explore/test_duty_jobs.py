"""A job of poses and duties, from the search to the commands that go on from its run."""

from pathlib import Path

import numpy as np
import pytest

from explore import Problem, analyze, run_study, score, size_design, tolerance

pytestmark = pytest.mark.slow

TIPPER = Path(__file__).parents[1] / "duties" / "tipper.job.toml"


def test_every_published_design_does_the_job_with_standard_cylinders(tmp_path):
    run = run_study(TIPPER, tmp_path / "run", ["samples=30000", "effort=0.2", "polish=false"], progress=False)
    assert len(run.front) > 1
    for _, row in run.front.iterrows():
        found = analyze(run.mechanism_file(row["design"]))
        ram, table = found.machine.ratings["ram"], found.fine_table
        tip = table[table["duty"] == "tip"]
        assert round(1e3 * ram.bore, 6) in (80, 90, 100, 110, 125, 140, 160)
        assert round(1e3 * ram.rod, 6) in (40, 45, 50, 56, 63, 70, 80, 90)
        assert tip["joint_lip_y_m"].iloc[-1] == pytest.approx(4)
        assert table["capacity_N"].min() >= 80e3 and table["gap_axle_m"].min() >= 0
        assert tip.filter(regex="^reaction_[a-z]+_N$").max().max() <= 400e3
        oil = np.pi / 4 * ram.bore**2 * tip["drive_ram_travel_m"].iloc[-1]
        assert row["oil_volume_m3"] == pytest.approx(oil) and not found.cautions
    assert "The peak reaction is set in overload, at drawn." in " ".join(run.summary().split())
    scored = score(TIPPER, run.front)
    assert scored["feasible"].all()
    assert scored["oil_volume_m3"].to_numpy() == pytest.approx(run.front["oil_volume_m3"])


def test_a_pin_is_sized_for_a_capacity():
    pins = size_design(TIPPER).table.set_index("part")
    assert pins.at["pin lug", "force_N"] == pytest.approx(200e5 * np.pi / 4 * 0.125**2)


def test_a_longer_ram_needs_less_travel_to_the_same_pose():
    response = tolerance(TIPPER, samples=100).response.set_index(["measure", "dimension"])
    per_mm = response.at[("oil_volume_m3", "ram_length"), "gradient"]
    assert 1e3 * per_mm == pytest.approx(-np.pi / 4 * 0.125**2)


@pytest.mark.parametrize("with_a_path", [False, True])
def test_a_sweep_takes_no_oil(with_a_path, tmp_path):
    lines = [
        it for it in TIPPER.read_text("utf-8").splitlines() if not it.startswith(("duty", "pose", "limits"))
    ]
    lines += ["duty.all = { sweep = ['ram'] }"]
    if with_a_path:
        lines += ["pose.up = { drive_ram_travel = 0.2 }", "duty.rate.path = ['drawn', 'up']"]
        lines += ["duty.rate.capacity = { link = 'body', at = 'lip', direction = -90 }"]
    (path := tmp_path / "swept.job.toml").write_text("\n".join(lines), encoding="utf-8")
    problem = Problem(path, ["drive.ram.range=[0, 0.5]"])
    oil = problem.evaluate(np.array([2.2, 0.6, 1.2, 1.3, 0.125, 0.07])).objectives[0]
    assert oil == pytest.approx(with_a_path * 0.2 * np.pi / 4 * 0.125**2, rel=1e-5)


def test_a_race_moves_the_cylinders_mounts(tmp_path):
    changes = ["links=4", "finalists=1", "samples=30000", "effort=0.1", "polish=false"]
    run = run_study(TIPPER, tmp_path / "run", changes, progress=False)
    rivals = run.front[run.front["kind"].str.startswith("four-bar")]
    found = analyze(run.mechanism_file(rivals["design"].iloc[0]))
    assert len(found.machine.mechanism.links()) == 3 and not found.cautions
    assert found.legs[0].table["joint_lip_y_m"].iloc[-1] == pytest.approx(4)
    oil = np.pi / 4 * found.machine.ratings["ram"].bore ** 2 * found.poses["up"]["drive_ram_travel"]
    assert rivals["oil_volume_m3"].iloc[0] == pytest.approx(oil)
