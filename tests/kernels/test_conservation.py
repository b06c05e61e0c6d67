"""Laws that every kind must keep, on seeded random machines."""

import functools
from dataclasses import replace
from operator import attrgetter

import jax
import numpy as np
import pytest

from kernels import KINDS, Vec, solve_stroke
from kernels.dynamics import DriveTable, simulate_motion
from tests.random_machines import JOINTS, SPEED, quick_jit, random_machines

COUNT, POSES, TRAVEL = 6, 401, 0.2
TIMES = np.linspace(0, TRAVEL / SPEED, POSES)
every_kind = pytest.mark.parametrize("kind", JOINTS)
# A simulation is slow to compile. Between them these have every part that the other kinds are made of.
every_part = pytest.mark.parametrize("kind", ["seven-bar", "link-drive", "screw-slider-crank"])
# Only what is returned is compiled.
_stroke = quick_jit(lambda machine: attrgetter("states", "status")(solve_stroke(machine, POSES)))


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def states_of(machines):
    states, status = jax.device_get(_stroke(machines))
    assert not status.any()
    return states


def rate(values, step=TIMES[1]):
    """Central differences of fourth order. The two rows at each end are NaN."""
    inner = (8 * (values[3:-1] - values[1:-3]) - (values[4:] - values[:-4])) / (12 * step)
    return np.pad(inner, [(2, 2), (0, 0)], constant_values=np.nan)


def turn_of(vector):
    return np.unwrap(np.arctan2(vector.y, vector.x), axis=0)


def angle(machine, frames, link):
    if link == 4 and machine.mechanism.nut():
        slide = frames[3].origin.dot(frames[3].axis)
        return 2 * np.pi * slide / (machine.mechanism.pitch1 + machine.mechanism.pitch2)
    return turn_of(frames[link].axis)


def energy(machine, frames, step=TIMES[1]):
    """Kinetic and potential, the constant loads' included, from positions alone."""
    total = 0
    for link, mass in machine.masses.items():
        centre = frames[link].point(mass.centre)
        total += mass.mass * (rate(centre.x, step) ** 2 + rate(centre.y, step) ** 2) / 2
        total += mass.inertia * rate(angle(machine, frames, link), step) ** 2 / 2
        total += mass.mass * machine.gravity * centre.y
    for load in machine.loads:
        total -= load.force.dot(frames[load.link].point(load.at))
        total -= load.moment * angle(machine, frames, load.link)
    return total


def friction_power(machine, states):
    friction, layout, frames = machine.friction, machine.mechanism.layout(), states.placed.frames
    size = {name: np.hypot(force.x, force.y) for name, force in states.reactions.items()}
    omega = {link: rate(angle(machine, frames, link)) for link in frames}
    swing = rate(turn_of(machine.cylinder.span(states.placed)))
    slips = {"anchor": swing, "lug": swing - omega[5]}
    for link, joints in layout.joints.items():
        slips |= {joint: omega[link] - omega[layout.other_link(link, joint)] for joint in joints}
    rubbing = sum(size[pin] * friction.pin_radius * abs(slip) for pin, slip in slips.items())
    if layout.guide:
        rubbing += size["guide"] * abs(rate(frames[3].origin.dot(frames[3].axis)))
    if machine.mechanism.nut():
        pitches, radii = machine.mechanism, (friction.thread_radius1, friction.thread_radius2)
        for name, pitch, radius in zip("12", (-pitches.pitch1, pitches.pitch2), radii, strict=True):
            force = states.reactions[f"thread{name}"].seen_along(frames[3].axis)
            lead = np.arctan(pitch / (2 * np.pi * radius))
            normal = force.x * np.cos(lead) - states.held.thread_moments[f"thread{name}"] / radius * np.sin(
                lead
            )
            wedge = np.cos(np.arctan(np.tan(friction.flank_angle) * np.cos(lead)))
            rubbing += (abs(normal) / wedge + abs(force.y)) * abs(omega[4]) * radius / np.cos(lead)
    return friction.coefficient * rubbing


def test_every_built_in_kind_is_drawn():
    assert {name for name, kind in KINDS.items() if kind.__module__.startswith("kernels.")} == set(JOINTS)


@pytest.mark.slow
@every_kind
def test_drive_power_goes_into_energy_loads_and_friction(kind):
    machines = random_machines(kind, COUNT, TRAVEL)
    states = states_of(machines)
    span = machines.cylinder.span(states.placed)
    supplied = states.drive * rate(np.hypot(span.x, span.y))
    if 6 in states.torques:
        supplied += states.torques[6] * rate(states.crank_angles[6])
    lost = friction_power(machines, states)
    spent = rate(energy(machines, states.placed.frames)) + lost
    assert lost[4:-4].min() > 0.05
    np.testing.assert_allclose(spent[4:-4], supplied[4:-4], rtol=0, atol=1e-7 * np.nanmax(abs(supplied)))
    np.testing.assert_allclose(states.power[4:-4], supplied[4:-4], rtol=0, atol=1e-7)


@pytest.mark.slow
@every_kind
@pytest.mark.parametrize("change", [{"scale": 1e-3}, {"scale": 40.0}, {"turn": 2.5}, {"mirror": -1}], ids=str)
def test_forces_do_not_depend_on_size_or_place(kind, change):
    plain, changed = (
        states_of(random_machines(kind, COUNT, TRAVEL, gravity=0.0, **options)) for options in ({}, change)
    )
    np.testing.assert_allclose(changed.drive, plain.drive, rtol=1e-9, atol=1e-9)
    for joint, force in plain.reactions.items():
        expected = Vec(force.x, force.y * change.get("mirror", 1))
        found = changed.reactions[joint].seen_along(
            Vec(*(f(change.get("turn", 0)) for f in (np.cos, np.sin)))
        )
        np.testing.assert_allclose([found.x, found.y], [expected.x, expected.y], rtol=1e-9, atol=1e-9)


@functools.cache
def simulator():
    def run(machine, efforts, speeds, times):
        drives = {crank: DriveTable(TIMES, effort) for crank, effort in efforts.items()}
        path = simulate_motion(machine, drives, times, speeds)
        return path.status, path.states.placed.frames, path.closure_error

    return jax.jit(run)


def simulate_each(machines, efforts, times):
    """Frames `[time, design]`. Friction is slow to compile, so only the kind with every contact keeps it."""
    if not machines.mechanism.nut():
        machines = replace(machines, friction=None)
    gearing = machines.motion.gearing()
    given = machines, {crank: effort.T for crank, effort in efforts.items()}
    given += ({crank: np.asarray(gearing[crank]) * SPEED for crank in efforts},)
    runs = [simulator()(*jax.tree.map(lambda leaf, i=i: leaf[i], given), times) for i in range(COUNT)]
    status, frames, closure = jax.tree.map(lambda *leaves: np.stack(leaves, -1), *runs)
    assert not status.any()
    assert closure.max() < 1e-9
    return frames


def without_friction(machines):
    return replace(machines, friction=replace(machines.friction, coefficient=np.zeros(COUNT)))


@pytest.mark.slow
@every_part
def test_the_drive_that_a_stroke_needs_retraces_it(kind):
    machines = random_machines(kind, COUNT, TRAVEL)
    states = states_of(machines if machines.mechanism.nut() else without_friction(machines))
    frames = simulate_each(machines, states.torques | {5: states.drive}, TIMES)
    for found, expected in zip(*map(jax.tree.leaves, (frames, states.placed.frames)), strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7)


@pytest.mark.slow
@every_part
def test_a_free_motion_keeps_its_energy(kind):
    machines = without_friction(random_machines(kind, COUNT, TRAVEL))
    idle = {crank.link: np.zeros((POSES, COUNT)) for crank in machines.mechanism.structure.cranks}
    times = np.linspace(0, 0.25, POSES)
    frames = simulate_each(machines, idle, times)
    total = energy(machines, frames, times[1])[2:-2]
    assert np.ptp(turn_of(frames[5].axis), axis=0).min() > 0.1
    assert np.ptp(total, axis=0).max() < 1e-6
