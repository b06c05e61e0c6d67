import math
from pathlib import Path

import numpy as np
import pytest

from explore.errors import InputError
from explore.formats.mechanism import read_mechanism
from explore.formats.simulation import read_simulation
from kernels.dynamics import Motor

ROOT = Path(__file__).parents[3]
SLIDER = 'kind = "slider-crank"\ngeometry = { l5 = 0.1, l2 = 0.4 }\n'
MASS = "mass.link5 = { mass = 1, inertia = 0.1 }\n"
CYLINDER = "cylinder = { anchor = [0.3, -0.3], lug = [0.1, 0] }\n"
START = "[simulation]\nphi5 = 30\nduration = 1\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "file.toml").write_text(text, encoding="utf-8")
        return read_simulation(read_mechanism(tmp_path / "file.toml"))

    return from_text


def test_two_inputs_with_a_table_from_a_file_and_a_motor(read, tmp_path):
    (tmp_path / "torque.csv").write_text("time_ms,torque_kNm\n0,0\n500,2\n", encoding="utf-8")
    found = read(
        (ROOT / "tests/cases/seven-bar.toml").read_text(encoding="utf-8")
        + '[simulation]\nduration = 1\nstep = 0.3\nphi6 = 10\nomega6 = "-60 rpm"\ntable = "torque.csv"\n'
        + 'motor6 = { stall = -4, no_load_speed = "5 rad/s" }'
    )
    assert found.angles == pytest.approx({5: math.radians(40), 6: math.radians(10)})
    assert found.speeds == pytest.approx({5: 0, 6: -math.tau})
    assert found.drives[6] == Motor(-4, 5)
    np.testing.assert_allclose([found.drives[5].time, found.drives[5].effort], [[0, 0.5], [0, 2000]])
    np.testing.assert_allclose(found.times, [0, 0.3, 0.6, 0.9, 1])


def test_a_cylinder_takes_forces_and_linear_speeds(read):
    assert read(SLIDER + MASS + CYLINDER + START + 'force = "2 kN"').drives == {5: 2000}
    motor = 'motor = { stall = "2 kN", no_load_speed = "50 mm/s" }'
    assert read(SLIDER + MASS + CYLINDER + START + motor).drives == {5: Motor(2000, 0.05)}


def test_the_motor_example_reads():
    motor = read_simulation(read_mechanism(ROOT / "examples/motor-start.toml")).drives[5]
    assert (motor.stall, motor.no_load_speed) == pytest.approx((250, 5 * math.pi))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MASS + "motion = { start = 0, stop = 9 }", "simulation: is missing"),
        (START, "mass: no link has any"),
        (MASS + START + "step = 1e-6", "simulation.step: .* 100,000 rows"),
        (MASS + START + "step = 0", "simulation.step: .* zero"),
        (MASS + START + "torque6 = 1", "simulation.torque6: unknown key"),
        (MASS + START + "force = 1", "simulation.force: unknown key"),
        (MASS + CYLINDER + START + "torque = 1", "simulation.torque: a cylinder"),
        (MASS + START + "torque = 1\nmotor = { stall = 1, no_load_speed = 1 }", "one drive"),
        (MASS + START + "motor = { stall = 1, no_load_speed = 0 }", "motor.no_load_speed"),
        (MASS + START + "table = [[0, 1], [0, 2]]", "repeats the row before"),
        (MASS + START + "tolerance = 0.1", "simulation.tolerance"),
        (MASS + START + "max_steps = 1e9", "simulation.max_steps"),
        (MASS + "motion = { start = 400, stop = 410 }\n" + START, "more than a turn"),
        (
            MASS + START + '[[load]]\nlink = 3\nover = "slide"\nfrom_lowest = true\n'
            "table = { position = [0, 1], force_x = [1, 0] }",
            "from_lowest needs a stroke",
        ),
    ],
)
def test_bad_input_names_its_key(read, text, message):
    with pytest.raises(InputError, match=message):
        read(SLIDER + text)
