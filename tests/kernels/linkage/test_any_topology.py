"""Laws that a linkage of any topology must keep. The checks use only positions, and forces as reported."""

import re
from dataclasses import replace
from itertools import pairwise

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explore import analyze, list_modes, mechanism_text, read_mechanism
from kernels import Friction, Linkage, Vec, solve_stroke
from kernels.dynamics import DriveTable, simulate_motion
from kernels.linkage.structure import Coincidence, FreeTranslation, Prismatic
from tests.random_linkages import DURATION, random_machine, random_parts, renamed
from tests.random_machines import quick_jit

any_linkage = given(st.integers(0, 10**6), st.integers(2, 8))
ROWS = 41
STEP = 1 / (ROWS - 1)


def rate(values):
    """Central differences of fourth order. The two rows at each end are NaN."""
    inner = (8 * (values[3:-1] - values[1:-3]) - (values[4:] - values[:-4])) / (12 * STEP * DURATION)
    return np.pad(inner, 2, constant_values=np.nan)


def number(vector):
    return vector.x + 1j * vector.y


def cross(first, second):
    return (np.conj(first) * second).imag


def dot(first, second):
    return (np.conj(first) * second).real


class Solved:
    """Points and forces as complex numbers `[row]`."""

    def __init__(self, parts, machine):
        self.parts, self.machine, analysis = parts, machine, analyze(machine, step=STEP)
        self.table, self.state = analysis.table, analysis.states["step"]
        self.rows = np.searchsorted(analysis.progress, np.linspace(0, 1, ROWS) - 1e-12)

    def at_rows(self, value):
        return value[self.rows] if np.ndim(value) else np.full(ROWS, value)

    def turn(self, link):
        return (
            np.zeros(ROWS) if link == "ground" else np.radians(self.table[f"link_{link}_turn_deg"].to_numpy())
        )

    def point(self, link, at):
        return self.at_rows(number(self.state.position(link, at)))

    def joint(self, name):
        return (self.table[f"joint_{name}_x_m"] + 1j * self.table[f"joint_{name}_y_m"]).to_numpy()

    def pin_force(self, pin, link):
        return (
            self.table[f"reaction_{pin}_on_{link}_x_N"] + 1j * self.table[f"reaction_{pin}_on_{link}_y_N"]
        ).to_numpy()

    def along(self, name):
        slider = self.parts["sliders"][name]
        return np.exp(1j * (slider.direction + self.turn(slider.on)))

    def travel(self, part):
        if part.between:
            return abs(self.joint(part.between[1]) - self.joint(part.between[0]))
        if name := getattr(part, "slider", None):
            slider = self.parts["sliders"][name]
            return dot(
                self.along(name), self.point(slider.link, slider.at) - self.point(slider.on, slider.at)
            )
        return self.turn(part.link) - self.turn(part.on)

    def efforts(self):
        for name, drive in self.parts["drives"].items():
            yield drive, self.table.filter(regex=f"drive_{name}_(torque|force)").to_numpy()[:, 0]

    def spring_efforts(self):
        for spring in self.parts["springs"].values():
            yield spring, spring.rate * (spring.free_length + spring.free_turn - self.travel(spring))

    def surplus_power(self):
        """What the drives supply beyond the growth of all energy (W), and the size of what they supply."""
        energy = sum(effort**2 / (2 * spring.rate) for spring, effort in self.spring_efforts())
        for link, mass in self.machine.masses.items():
            centre = self.point(link, mass.centre)
            energy += (mass.mass * abs(rate(centre)) ** 2 + mass.inertia * rate(self.turn(link)) ** 2) / 2
            energy += mass.mass * self.machine.gravity * centre.imag
        for load in self.machine.loads:
            energy -= dot(number(load.force), self.point(load.link, load.at)) + load.moment * self.turn(
                load.link
            )
        supplied = [effort * rate(self.travel(drive)) for drive, effort in self.efforts()]
        return (sum(supplied) - rate(energy))[4:-4], np.nanmax(np.abs(supplied))

    def actions(self):
        """Everything on each link: the link, a force, its point and a couple."""
        for link, mass in self.machine.masses.items():
            centre = self.point(link, mass.centre)
            force = mass.mass * (-1j * self.machine.gravity - rate(rate(centre)))
            yield link, force, centre, -mass.inertia * rate(rate(self.turn(link)))
            for pin in self.parts["links"][link]:
                if f"reaction_{pin}_N" in self.table:
                    yield link, self.pin_force(pin, link), self.joint(pin), 0
        for load in self.machine.loads:
            yield load.link, number(load.force), self.point(load.link, load.at), load.moment
        for name, slider in self.parts["sliders"].items():
            force = self.at_rows(number(self.state.reactions[name]))
            assert abs(dot(force, self.along(name))).max() <= 1e-9 * abs(force).max()
            force = force + self.along(name) * sum(
                effort for it, effort in self.efforts() if it.slider == name
            )
            couple = 0 if slider.turns else self.table[f"slider_{name}_moment_Nm"].to_numpy()
            for link, sense in ((slider.link, 1), (slider.on, -1)):
                yield link, sense * force, self.point(slider.link, slider.at), sense * couple
        for part, effort in (*self.efforts(), *self.spring_efforts()):
            if part.link:
                yield from ((part.link, 0, 0, effort), (part.on, 0, 0, -effort))


@pytest.mark.slow
@settings(max_examples=60)
@any_linkage
def test_joints_hold_every_link_and_pin_balances_and_power_is_kept(seed, count):
    solved = Solved(*random_machine(seed, count))
    parts, size = solved.parts, solved.table.filter(regex="_Nm?$").abs().max().max()
    for link, names in parts["links"].items():
        for name in names:
            np.testing.assert_allclose(
                solved.point(link, parts["joints"][name]), solved.joint(name), atol=1e-12
            )
        moved = solved.point(link, Vec(1.0)) - solved.point(link, Vec())
        np.testing.assert_allclose(moved, np.exp(1j * solved.turn(link)), atol=1e-12)
    for name, slider in parts["sliders"].items():
        gap = solved.point(slider.link, slider.at) - solved.point(slider.on, slider.at)
        assert abs(cross(solved.along(name), gap)).max() < 1e-12
        assert slider.turns or abs(solved.turn(slider.link) - solved.turn(slider.on)).max() < 1e-12
    for name, drive in parts["drives"].items():
        wanted = solved.machine.motion.travels[name] * np.linspace(0, 1, ROWS)
        np.testing.assert_allclose(solved.travel(drive) - solved.travel(drive)[0], wanted, atol=1e-12)

    actions = list(solved.actions())
    for link in solved.machine.masses:
        own = [action[1:] for action in actions if action[0] == link]
        assert np.nanmax(abs(sum(force for force, _, _ in own))) < 1e-6 * size
        assert np.nanmax(abs(sum(cross(at, force) + couple for force, at, couple in own))) < 1e-6 * size
    struts = [
        (part.between, effort)
        for part, effort in (*solved.efforts(), *solved.spring_efforts())
        if part.between
    ]
    for pin in solved.machine.mechanism.topology.pins:
        on_links = sum(solved.pin_force(pin, link) for link, names in parts["links"].items() if pin in names)
        spans = [
            (solved.joint(pin) - solved.joint(ends[ends[0] == pin]), push)
            for ends, push in struts
            if pin in ends
        ]
        assert abs(on_links - sum(span / abs(span) * push for span, push in spans)).max() < 1e-9 * size
    surplus, supplied = solved.surplus_power()
    assert abs(surplus).max() < 1e-6 * supplied


def assert_same_tables(names, table, other):
    old = {new: link for link, new in names.items()}
    other = other.rename(columns=lambda column: re.sub(r"part\d+", lambda found: old[found[0]], column))
    assert set(other) == set(table)
    np.testing.assert_allclose(other[table.columns], table, rtol=1e-7, atol=1e-7)


@pytest.mark.slow
@settings(max_examples=40)
@any_linkage
def test_names_and_order_change_nothing(seed, count):
    parts, machine = random_machine(seed, count)
    names, other = renamed(parts, machine, seed)
    assert_same_tables(names, analyze(machine, step=0.5).table, analyze(other, step=0.5).table)
    classes = [
        sorted(group.assur_class for group in it.mechanism.structure.groups) for it in (machine, other)
    ]
    assert classes[0] == classes[1]


@pytest.mark.slow
@settings(max_examples=15)
@any_linkage
def test_a_written_file_is_the_same_machine(tmp_path_factory, seed, count):
    machine, path = random_machine(seed, count)[1], tmp_path_factory.mktemp("written") / "linkage.toml"
    path.write_text(mechanism_text(machine, 0.25), encoding="utf-8")
    table, read = analyze(machine, step=0.25).table, analyze(read_mechanism(path).machine, step=0.25).table
    np.testing.assert_allclose(read[table.columns], table, rtol=1e-7, atol=1e-7)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(2, 5))
def test_every_mode_keeps_the_links_rigid_and_one_is_the_drawing(monkeypatch_ranges, seed, count):
    parts, machine = random_machine(seed, count)
    modes = list_modes(machine)

    def place(name):
        return (modes[f"joint_{name}_x_m"] + 1j * modes[f"joint_{name}_y_m"]).to_numpy()

    for names in parts["links"].values():
        for first, second in pairwise(names):
            drawn = parts["joints"][second] - parts["joints"][first]
            np.testing.assert_allclose(abs(place(second) - place(first)), drawn.length(), rtol=1e-8)
            assert place(second)[0] - place(first)[0] == pytest.approx(number(drawn))


@pytest.fixture(scope="module")
def monkeypatch_ranges():
    """Ranges take most of the time, and are not in the table."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("explore.analysis.drawn_modes.drive_range", lambda machine: (0.0, 0.0))
        yield


def first_with(wanted, count):
    found = (random_machine(seed, count) for seed in range(500))
    return next((parts, machine) for parts, machine in found if wanted(machine.mechanism.structure))


def has(parts, sort):
    return any(isinstance(part, sort) for part in parts)


def has_a_multiple_joint(structure):
    return any(len(structure.topology.links_at(pin)) > 2 for pin in structure.topology.pins)


@pytest.fixture(scope="module")
def intricate():
    """With a free link and a slider on a moving one, in a group too large for Cramer's rule."""

    def wanted(structure):
        large = [group for group in structure.groups if 3 < len(group.tree_joints) < 7]
        moving = [
            it for it in structure.passive_joints if isinstance(it, Prismatic) and it.parent != "ground"
        ]
        return large and moving and has(structure.passive_joints, FreeTranslation)

    return first_with(wanted, 4)[1]


@pytest.mark.slow
def test_the_batch_kernel_and_its_gradient_agree_with_analyze(intricate):
    name, step = next(iter(intricate.mechanism.lengths())), 1e-6

    def resized(length):
        return replace(intricate, mechanism=intricate.mechanism.resized({name: length}))

    def peaks(lengths):
        stroke = solve_stroke(resized(lengths), 21)
        return stroke.peak_reaction.sum(), stroke.peak_reaction

    lengths = intricate.mechanism.dimensions()[name] + np.array([0, 1e-3])
    with jax.enable_x64(True):
        slopes, found = quick_jit(lambda at: jax.jvp(lambda at: peaks(at)[1], (at,), (np.ones(2),))[::-1])(
            lengths
        )
    down, middle, up = (analyze(resized(lengths[1] + move)).peak_reaction for move in (-step, 0, step))
    assert np.asarray(found) == pytest.approx([analyze(intricate).peak_reaction, middle], rel=1e-6)
    assert slopes[1] == pytest.approx((up - down) / (2 * step), rel=1e-4)


@pytest.mark.slow
def test_the_efforts_that_a_stroke_needs_retrace_it(intricate):
    analysis = analyze(intricate)
    state, times = analysis.states["step"], analysis.progress * DURATION
    drives = {name: DriveTable(times[::60], effort[::60]) for name, effort in state.torques.items()}
    speeds = {name: travel / DURATION for name, travel in intricate.motion.travels.items()}
    with jax.enable_x64(True):
        path = jax.device_get(quick_jit(lambda: simulate_motion(intricate, drives, times[[0, -1]], speeds))())
    assert path.status == 0
    for name, values in path.coordinates.items():
        assert values[-1] == pytest.approx(np.ravel(state.coordinate(name))[-1], abs=1e-7)


def test_friction_takes_the_least_that_a_free_pin_can_and_ignores_the_order():
    """A free pin takes the speed at which it rubs least, which is that of one of its links."""
    parts, machine = first_with(
        lambda it: (
            has_a_multiple_joint(it)
            and it.topology.sliders
            and max(map(len, it.topology.members.values())) == 3
        ),
        5,
    )
    machine = replace(machine, friction=Friction(0.05, 0.02))
    solved, topology = Solved(parts, machine), machine.mechanism.topology
    omegas = {link: rate(solved.turn(link)) for link in parts["links"]}
    omegas |= {
        key: rate(np.unwrap(np.angle(solved.joint(a) - solved.joint(b))))
        for key, (a, b) in topology.struts.items()
    }
    lost = 0
    for pin in topology.pins:
        members, held = topology.members[pin], solved.state.held
        sizes = {
            it: solved.at_rows(held.force_on(machine.mechanism.structure, pin, it).length()) for it in members
        }
        lost += 0.02 * np.min(
            [sum(sizes[it] * abs(omegas[it] - omegas[own]) for it in members) for own in members], 0
        )
    for name, slider in parts["sliders"].items():
        slip = rate(
            dot(solved.along(name), solved.point(slider.link, slider.at) - solved.point(slider.on, slider.at))
        )
        lost += solved.table[f"reaction_{name}_N"].to_numpy() * abs(slip)
    np.testing.assert_allclose(solved.surplus_power()[0], 0.05 * lost[4:-4], rtol=1e-5)
    names, other = renamed(parts, machine, 0)
    assert_same_tables(names, solved.table, analyze(other, step=STEP).table)


@pytest.mark.slow
def test_the_random_linkages_have_every_sort_of_part():
    drawn = [random_parts(np.random.default_rng(seed), 8) for seed in range(30)]
    structures = [Linkage.drawn(**parts).structure for parts in drawn]
    assert any(map(has_a_multiple_joint, structures))
    assert any(has(it.equations, Coincidence) for it in structures)
    assert any(has(it.passive_joints, FreeTranslation) for it in structures)
    assert max(group.assur_class for it in structures for group in it.groups) >= 4
