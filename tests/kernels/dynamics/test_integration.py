import math
import subprocess
import sys
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from kernels import Friction, Load, LoadFunction, LoadTable, Machine, Mass, Motion, SliderCrank, Vec
from kernels.dynamics import DriveTable, Motor, Outcome, simulate_motion
from tests.random_machines import quick_jit

TIMES = np.linspace(0, 1, 21)
INERTIA, CRANK, ROD = 0.5, 0.4, 0.5
FLYWHEEL = Machine(SliderCrank(ROD, CRANK), Motion(0.0, 0.0), {"slide": 0.9}, masses={5: Mass(0.0, INERTIA)})
PLAIN = {"speed": 10.0, "stall": 0.0, "damping": 0.0, "bump": 0.0, "push": 0.0, "friction": 0.0}
PLAIN |= {"inertia": INERTIA, "slider": 0.0, "rod": ROD, "start": 0.0}
DESIGNS = {
    "motor": {"speed": 0.0, "stall": -3.0},
    "damper": {"damping": 0.7},
    "bump": {"bump": -50.0},
    "massless": {"inertia": 0.0},
    "slider alone": {"inertia": 0.0, "slider": 1.0, "start": 1.0, "speed": 3.0},
    "short rod": {"rod": 0.1, "start": 1.5},
    "dead point": {"rod": CRANK * math.sin(1.0), "start": 1.0},
    "jam": {"push": 0.1, "friction": 1.0},
    "too fast": {"speed": 1e6},
}


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="module")
def paths():
    """Sound and failing designs in one batch."""

    def run(given):
        bump = LoadTable(5, "phi5", jnp.array([2.9, 3.0, 3.1]), moment=jnp.array([0, 1, 0]) * given["bump"])
        damper = LoadFunction(lambda state: Load(5, moment=-given["damping"] * state.omega(5)))
        reach = jnp.sqrt(abs(given["rod"] ** 2 - (CRANK * jnp.sin(given["start"])) ** 2))
        machine = Machine(
            SliderCrank(given["rod"], CRANK),
            Motion(given["start"], given["start"]),
            {"slide": CRANK * jnp.cos(given["start"]) + reach},
            (bump, damper, Load(3, Vec(given["push"]))),
            {5: Mass(0.0, given["inertia"]), 3: Mass(given["slider"])},
            friction=Friction(given["friction"]),
        )
        drives = {5: Motor(given["stall"], 12.0)}
        path = simulate_motion(machine, drives, TIMES, {5: given["speed"]}, max_steps=1500)
        return {"status": path.status, "end": path.end, "omega": path.states.omega(5), "work": path.work}

    batch = {key: np.array([(PLAIN | design)[key] for design in DESIGNS.values()]) for key in PLAIN}
    with jax.enable_x64(True):
        found = jax.device_get(quick_jit(jax.vmap(run))(batch))
    return {name: {key: rows[index] for key, rows in found.items()} for index, name in enumerate(DESIGNS)}


@pytest.mark.slow
def test_a_motor_runs_a_flywheel_up_exponentially(paths):
    expected = -12 * (1 - np.exp(-TIMES * 3 / (12 * INERTIA)))
    np.testing.assert_allclose(paths["motor"]["omega"], expected, atol=1e-8)
    np.testing.assert_allclose(paths["motor"]["work"], INERTIA * expected**2 / 2, atol=1e-7)


@pytest.mark.slow
def test_load_functions_and_tables_act(paths):
    np.testing.assert_allclose(paths["damper"]["omega"], 10 * np.exp(-0.7 * TIMES / INERTIA), atol=1e-8)
    # The bump takes its area, 5 J.
    assert paths["bump"]["omega"][10] == pytest.approx(math.sqrt(100 - 2 * 5 / INERTIA), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        ("motor", Outcome.OK),
        ("massless", Outcome.SINGULAR_MASS),
        ("slider alone", Outcome.SINGULAR_MASS),
        ("short rod", Outcome.CANNOT_ASSEMBLE),
        ("dead point", Outcome.DEAD_POINT),
        ("jam", Outcome.SELF_LOCKING),
        ("too fast", Outcome.STEP_LIMIT),
    ],
)
def test_a_failure_has_its_reason_and_no_numbers_beyond_it(paths, name, outcome):
    path = paths[name]
    assert Outcome(path["status"]) == outcome
    assert np.isfinite(path["omega"]).tolist() == ((path["end"] > TIMES) | (outcome == Outcome.OK)).tolist()


@pytest.mark.slow
def test_a_jam_is_placed_where_the_rod_leans_by_the_friction_limit(paths):
    assert 10 * paths["jam"]["end"] == pytest.approx(math.asin(ROD / CRANK * math.sqrt(0.5)), abs=2e-3)


@pytest.mark.slow
def test_gradient_agrees_with_differences_and_a_short_pulse_is_felt():
    def last(numbers):
        rod, mass, peak, speed = numbers
        masses = FLYWHEEL.masses | {3: Mass(mass)}
        pulse = DriveTable(jnp.array([0.5, 0.5001, 0.5002]), jnp.array([0, 1e4, 0]) * peak)
        machine = replace(FLYWHEEL, mechanism=SliderCrank(rod, CRANK), masses=masses)
        return simulate_motion(machine, {5: pulse}, TIMES, {5: speed}).coordinates["phi5"][-1]

    both, at = quick_jit(jax.value_and_grad(last)), np.array([0.6, 2.0, 1.0, 3.0])
    differences = [(both(at + step)[0] - both(at - step)[0]) / 2e-4 for step in 1e-4 * np.eye(4)]
    np.testing.assert_allclose(both(at)[1], differences, rtol=1e-5)
    assert both(at * [1, 0, 1, 1])[0] == pytest.approx(3 + (1 - 0.5001) / INERTIA, abs=1e-8)


def test_what_cannot_be_honoured_is_refused():
    table = LoadTable(3, "slide", np.array([0.0, 1.0]), moment=np.ones(2), from_lowest=True)
    with pytest.raises(ValueError, match="from_lowest"):
        simulate_motion(replace(FLYWHEEL, loads=(table,)), {}, TIMES)
    with pytest.raises(ValueError, match="no drive 6"):
        simulate_motion(FLYWHEEL, {6: 1.0}, TIMES)
    with pytest.raises(ValueError, match="two times"):
        simulate_motion(FLYWHEEL, {}, TIMES[:1])


@pytest.mark.slow
def test_diffrax_is_imported_only_to_simulate():
    code = "import sys, kernels.dynamics; sys.exit('diffrax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
