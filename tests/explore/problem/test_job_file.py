"""Job files are read into designs and measures that agree with `analyze`, or refused with a cure."""

from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explore import InputError, analyze, read_mechanism
from explore.formats import apply_overrides, read_document
from explore.formats.mechanism import mechanism_from
from explore.problem.evaluation import build
from explore.problem.study_file import read_problem
from explore.problem.study_text import study_text

ROOT = Path(__file__).parents[3]
LIFT, PATH = (ROOT / "examples" / f"{name}.job.toml" for name in ("scissor-lift", "path-18"))
FULL = [
    "motion.duration=4",
    "mass.inner={mass=20, inertia=3}",
    'spring.gas={between=["A", "Q"], rate=900, free_length=0.9}',
    "friction={coefficient=0.05, pin_radius=0.01}",
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("drive.ram.travel", 0.2),
        ("motion.duration", 0.5),
        ("mass.inner.mass", 50),
        ("spring.gas.rate", 4000),
        ("slider.top.direction", 2),
        ("friction.coefficient", 0.1),
        ("load.1.force.2", -300),
        ("gravity", 3),
    ],
)
def test_a_free_number_changes_the_machine_as_it_would_in_the_file(key, value):
    problem = read_problem(LIFT, None, [*FULL, "free={}", f"free.{key}=[{value}, {value}]"])
    ((name, (number, _)),) = problem.bounds["linkage"].items()
    edited = mechanism_from(apply_overrides(read_document(LIFT), [*FULL, f"{key}={value}"]))
    assert problem.space.design("linkage", {name: number}, problem.job).machine == edited.machine


@pytest.mark.slow
def test_a_load_and_a_cylinder_follow_their_free_joint():
    problem = read_problem(LIFT, None, ["free={Q=0.1}", "load.1.link=outer", "load.1.at=Q"])
    machine = problem.space.design("linkage", {"joint_Q_x": 0.52, "joint_Q_y": 0.4}, problem.job).machine
    assert (machine.loads[0].at.x, machine.loads[0].at.y) == (0.52, 0.4)
    assert machine.mechanism.cylinders["ram"] == pytest.approx(0.5)


@settings(max_examples=10)
@given(st.floats(-49, 49))
def test_a_wide_range_is_drawn_densely_near_the_drawing_and_keeps_its_ends(x):
    problem = PATH_PROBLEM
    drawn = {name: free.drawn for name, free in problem.space.free.items()}
    points = np.hstack([problem.point_at("linkage", drawn | {"joint_K_x": x})] * 4)
    row = list(drawn).index("joint_K_x")
    points[row, 1:] = 0, 0.75, 1
    with jax.enable_x64(True):
        found = np.array(build(problem, "linkage", problem.numbers("linkage", float), points).values[row])
    assert found[[0, 1, 3]] == pytest.approx([x, -49, 51], abs=2e-6) and found[2] < 10


PATH_PROBLEM = read_problem(PATH)


@pytest.mark.slow
def test_the_stored_job_needs_no_other_file(tmp_path):
    (tmp_path / "points.csv").write_text("joint_C_x (mm);joint_C_y (mm)\n0;500\n0;812,5\n")
    (tmp_path / "load.csv").write_text("position,force_y\n0,-900\n0.4,-300\n")
    text = LIFT.read_text().replace("force = [0, -10000]", 'over = "ram"\ntable = "load.csv"')
    (tmp_path / "lift.job.toml").write_text(f'{text}\n[target]\ntable = "points.csv"\ntimed = false\n')
    problem = read_problem(tmp_path / "lift.job.toml", None, ["seed=3"])
    (stored := tmp_path / "run" / "study.toml").parent.mkdir()
    stored.write_text(study_text(problem))
    again = read_problem(stored)
    assert study_text(again) == stored.read_text() and again.search.seed == 3
    assert again.job.target["joint_C_y"].tolist() == [0.5, 0.8125]
    assert analyze(stored).peak_drive == analyze(tmp_path / "lift.job.toml").peak_drive


def test_exact_lengths_give_the_drawn_design():
    problem = read_problem(PATH, None, ["lengths={'A B'=1.1}"])
    a, b = (complex(*(problem.space.free[f"joint_{it}_{axis}"].drawn for axis in "xy")) for it in "AB")
    assert abs(b - a) == pytest.approx(1.1)


@pytest.mark.slow
def test_another_topology_keeps_what_the_job_needs_and_what_is_named():
    def kept(file, *changes):
        return read_problem(file, None, ["search.links=6", *changes]).family(6).given.joints_of

    assert kept(PATH) == {"ground": ("O",), "crank": ("O",), "coupler": ("P",)}
    assert kept(PATH, 'topology.keep=["K"]')["rocker"] == ("K",)
    assert kept(PATH, 'topology.keep=["A"]')["coupler"] == ("A", "P")
    assert kept(PATH, "limits.peak_reaction_B={max=9}")["rocker"] == ("K", "B")


@pytest.mark.slow
def test_an_objective_can_be_raised():
    assert read_problem(
        LIFT, None, ["objectives=end_joint_C_y", "maximise=end_joint_C_y"]
    ).signs.tolist() == [-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "change", "words"),
    [
        (LIFT, 'objectives=["peak_force"]', r"objectives: .*no measure.*peak_drive.*range_.*joint_C_y"),
        (LIFT, "limits.end_joint_Z_y={min=1}", r'no measure. Did you mean "end_joint_._y"'),
        (LIFT, "free.Z=0.1", r"free.z: is no joint and no number.*drive.ram.travel"),
        (LIFT, "free.drive.ram.trave=[0, 1]", 'Did you mean "drive.ram.travel"'),
        (LIFT, "free.motion.duration=[1, 2]", "no value in the drawn design"),
        (LIFT, "free.P=[0, 1]", "how far it may move"),
        (LIFT, "free.P={x=[1, 0]}", "bounds are crossed"),
        (LIFT, "free={}", "names nothing to change"),
        (LIFT, "drive.ram.travel=0", "nothing moves"),
        (LIFT, "search.links=5", "Give 4, 6 or 8"),
        (LIFT, "search.links=6", "topology: a pin in a slot"),
        (PATH, "motion.rows=17", r"18 values for 17 rows.*timed = false"),
        (PATH, "target.joint_P_y=[1, 2]", "has 2 values, and joint_P_x has 18"),
        (PATH, "target.joint_Q_y=[1, 2]", "unknown key"),
        (PATH, "target={}", "has no column"),
    ],
)
def test_mistakes(file, change, words):
    with pytest.raises(InputError, match=words):
        read_problem(file, None, [change])


def test_a_job_file_is_a_linkage_file_too():
    assert read_mechanism(LIFT).machine.mechanism.kind == "linkage"
