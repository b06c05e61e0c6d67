"""The polynomial, the frame replacement and plain stepping, each held against the others."""

import functools
import math
from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels import (
    KINDS,
    FourBar,
    LinkDrive,
    Motion,
    SevenBar,
    SixBar,
    SliderCrank,
    SliderSixBar,
    Status,
    Vec,
    follow_branch,
)
from kernels.assembly.crank_ranges import crank_ranges
from kernels.assembly.preset_modes import assembly_modes

BATCH = 40
SAUER = SixBar(6.0, 5.0, 6.0, -math.pi / 2, 7.0, 3.0, 3 * math.sqrt(2), math.pi / 4, 3.0, 1.0)
solve = jax.jit(assembly_modes)


def modes_of(mechanism, phi5, phi6=0.0, dtype=np.float64):
    """Always as a batch of one shape, so that each kind compiles once."""
    arguments = jax.tree.map(lambda value: np.full(BATCH, value, dtype), (mechanism, phi5, phi6))
    with jax.enable_x64(True):
        return jax.device_get(solve(*arguments))


def pick(tree, index):
    return jax.tree.map(lambda value: float(value[index]), tree)


def listed(modes, index=0):
    return [
        {name: values[slot, index] for name, values in modes.coordinates.items()}
        for slot in np.flatnonzero(modes.valid[:, index])
    ]


def gap(one, other):
    return max(
        abs(one[name] - other[name] if name == "slide" else math.remainder(one[name] - other[name], math.tau))
        for name in one
    )


def assert_same(found, expected, tolerance=1e-8):
    assert len(found) == len(expected)
    for first, second in ((found, expected), (expected, found)):
        for mode in first:
            assert min(gap(mode, other) for other in second) < tolerance


def mode_on(mechanism, branch, phi5):
    pose = branch.pose_at(np.array(phi5))
    return {
        tree_joint.coordinate: math.atan2(at.y, at.x)
        if isinstance(at := pose[tree_joint.link], Vec)
        else float(at)
        for tree_joint in mechanism.structure.passive_joints
    }


def by_frame_replacement(mechanism, phi5, phi6=0.0):
    return [
        mode_on(mechanism, branch, phi5) for branch in crank_ranges(mechanism, phi6) if branch.holds(phi5)
    ]


@functools.cache
def drawn(kind):
    """Mechanisms measured from random joints, so that one mode of each is known."""
    random = np.random.default_rng(4)
    joints = {name: Vec(*random.normal(size=(2, BATCH))) for name in "ABCDEGK"} | {"O": Vec()}
    with jax.enable_x64(True):
        mechanism, known = jax.device_get(kind.from_joints(joints, random.normal(size=BATCH)))
    return mechanism, known.pop("phi5"), known.pop("phi6", np.zeros(BATCH)), known


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS.values())
def test_both_methods_find_the_same_modes_and_the_drawn_one(kind):
    mechanism, phi5, phi6, known = drawn(kind)
    modes = modes_of(mechanism, phi5, phi6)
    assert not modes.degenerate.any()
    assert all((np.isnan(values) == ~modes.valid).all() for values in modes.coordinates.values())
    assert modes.valid.sum(axis=0).max() == len(modes.valid)
    for index in range(BATCH):
        found = listed(modes, index)
        assert min(gap(mode, pick(known, index)) for mode in found) < 1e-9
        assert_same(found, by_frame_replacement(*pick((mechanism, phi5, phi6), index)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [SevenBar, SliderSixBar, LinkDrive])
def test_stepping_stops_where_the_range_ends(kind):
    mechanism, _, phi6, _ = drawn(kind)
    rows = []
    for index in range(BATCH):
        one, crank6 = pick((mechanism, phi6), index)
        branches = crank_ranges(one, crank6)
        branch = branches[index % len(branches)]
        middle = 0.0 if math.isinf(branch.low) else (branch.low + branch.high) / 2
        rows.append((middle, branch.low, branch.high, mode_on(one, branch, middle)))
    phi5, low, high, known = jax.tree.map(lambda *values: np.array(values), *rows)
    limits = np.stack([low, high])
    full, poses = np.isinf(limits), 8001
    stop = np.where(full, phi5 + math.tau * np.sign(limits), phi5 + 1.25 * (limits - phi5))
    motion = Motion(phi5 + 0 * stop, stop, start6=phi6, stop6=phi6)

    @jax.jit
    def follow(*given):
        branch = follow_branch(*given, poses)
        return branch.status, branch.reach

    with jax.enable_x64(True):
        status, reach = jax.device_get(follow(mechanism, motion, known))
    assert full.any() and not full.all()
    assert ((status == Status.OK) == full).all()
    np.testing.assert_allclose(reach[~full], 1 / 1.25, atol=4 / poses)


@pytest.mark.slow
@pytest.mark.parametrize(("l2", "count"), [(7, 6), (5, 4), (4, 2), (20, 0)])
def test_sauers_counts(l2, count):
    assert len(listed(modes_of(replace(SAUER, l2=l2), 0.0))) == count
    assert len(by_frame_replacement(replace(SAUER, l2=l2), 0.0)) == count


@pytest.mark.slow
def test_a_batch_equals_single_designs():
    mechanism, phi5, phi6, _ = drawn(SixBar)
    batch = modes_of(mechanism, phi5, phi6)
    for index in range(BATCH):
        with jax.enable_x64(True):
            single = solve(*pick((mechanism, phi5, phi6), index))
        for name, values in single.coordinates.items():
            np.testing.assert_allclose(values, batch.coordinates[name][:, index], atol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
def test_float32_at_any_scale(scale):
    single = modes_of(SAUER.scaled(scale), 0.0, dtype=np.float32)
    assert single.coordinates["phi3"].dtype == np.float32
    assert_same(listed(single), listed(modes_of(SAUER, 0.0)), 1e-4)


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.floats(-9, 9), st.floats(-7, 7), st.floats(-3, 3), st.sampled_from([1, -1]))
def test_modes_follow_scale_rotation_and_mirroring(exponent, turn, phi5, mirror):
    moved = replace(SAUER, phi0=turn, alpha1=mirror * SAUER.alpha1, alpha3=mirror * SAUER.alpha3)
    moved, crank = moved.scaled(10**exponent), turn + mirror * phi5
    expected = [
        {name: turn + mirror * at for name, at in mode.items()} for mode in listed(modes_of(SAUER, phi5))
    ]
    assert_same(listed(modes_of(moved, crank)), expected)
    assert_same(by_frame_replacement(moved, crank), expected)


def test_two_modes_are_one_at_a_dead_point():
    (dead,) = {
        round(branch.high, 14) for branch in crank_ranges(SAUER) if branch.holds(0) and branch.high < 9
    }
    counts = [len(listed(modes_of(SAUER, dead + shift))) for shift in (-1e-9, 0, 1e-9)]
    assert counts == [6, 5, 4]


def six_bar(**joints):
    points = {name: Vec(*map(np.float64, at)) for name, at in joints.items()} | {"O": Vec()}
    with jax.enable_x64(True):
        return jax.tree.map(float, SixBar.from_joints(points))


def test_two_modes_may_share_one_position_of_link_3():
    # A, B, C lie on one line and A, D, E on another, about which link 1 can be mirrored.
    mechanism, known = six_bar(A=(1, 0), B=(2, 1), C=(3.5, 2.5), D=(4, 0), E=(7, 0), K=(5, -2))
    found = listed(modes_of(mechanism, 0.0))
    shared = [mode["phi1"] for mode in found if abs(mode["phi3"] - known["phi3"]) < 1e-9]
    assert sorted(shared) == pytest.approx([-math.pi / 4, math.pi / 4], abs=1e-9)
    assert_same(found, by_frame_replacement(mechanism, 0.0))


@pytest.mark.parametrize(
    ("contour", "coincident"),
    [
        ({"B": (2, 1), "C": (2, 1), "D": (4, 2), "E": (5, 1)}, True),
        ({"B": (2, 1), "C": (1, 2), "D": (4, 2), "E": (4, 2)}, True),
        ({"B": (1, 1), "C": (2, 2), "D": (4, 1), "E": (5, 2)}, False),
        ({"B": (1, 2), "C": (2, 1), "D": (2, 3), "E": (5, 2)}, False),
        ({"B": (1, 2), "C": (3, 1), "D": (3, 3), "E": (5, 2)}, False),
    ],
    ids=["B on C", "D on E", "parallelogram", "kite", "rhombus"],
)
def test_special_contours_keep_their_modes(contour, coincident):
    mechanism, known = six_bar(A=(1, 0.2), K=(4.3, -0.4), **contour)
    phi5 = known.pop("phi5")
    modes = modes_of(mechanism, phi5)
    assert (modes.coincident[0], modes.degenerate[0], modes.endless[0]) == (coincident, coincident, False)
    assert min(gap(mode, known) for mode in listed(modes)) < 1e-9
    assert_same(listed(modes), by_frame_replacement(mechanism, phi5))


@pytest.mark.parametrize(
    "joints",
    [
        {"B": (1, 1), "C": (2, 2), "D": (4, 1), "E": (5, 2), "K": (4, 0)},
        {"B": (1, 1), "C": (2, 2), "D": (4, 1), "E": (5, 3), "K": (1, 0)},
        {"B": (1, 1), "C": (1, 1), "D": (4, 2), "E": (4, 2), "K": (4, 0)},
        {"B": (1, 1), "C": (2, 2), "D": (1, 0), "E": (1, 0), "K": (4, 1)},
    ],
    ids=["three parallel bars", "A on K", "both bars in one place", "D and E on A"],
)
def test_endless_solutions_are_flagged_and_none_is_listed(joints):
    modes = modes_of(six_bar(A=(1, 0), **joints)[0], 0.0)
    assert modes.endless.all() and not modes.valid.any()


def test_a_dyad_folded_on_its_pivot_is_endless():
    kite = FourBar(l0=1.0, l2=2.0, l3=2.0, l5=1.0)
    assert modes_of(kite, 0.0).endless.all()
    assert len(listed(modes_of(kite, 1.0))) == 2
    assert [(branch.low, branch.high) for branch in crank_ranges(kite)] == [
        pytest.approx((0, math.tau), abs=1e-6)
    ] * 2


def test_a_parallelogram_to_ten_digits_is_endless_too():
    nearly = SixBar(l0=4, l1=1, l1s=2, alpha1=-1, l2=3 + 1e-10, l3=1, l3s=2, alpha3=1, l4=3, l5=1)
    assert modes_of(nearly, 0.0).endless.all()
    assert len(listed(modes_of(replace(nearly, l2=3 + 1e-6), 0.0))) == 2


@pytest.mark.slow
def test_a_link_drive_whose_first_dyad_folds_on_its_pivot():
    mechanism = LinkDrive(l0=1.0, l1=2.0, l2=2.0, l2s=1.0, alpha2=1.0, l4=1.2, l5=1.0)
    assert modes_of(replace(mechanism, l2s=2.0, alpha2=math.pi / 2), 0.0).endless.all()
    for phi5 in (0.5, 3.0, 5.5):
        assert_same(by_frame_replacement(mechanism, phi5), listed(modes_of(mechanism, phi5)))


def test_a_dimension_that_is_not_a_number_spoils_only_its_own_design():
    modes = modes_of(replace(SAUER, l2=np.where(np.arange(BATCH) == 1, np.nan, 7.0)), 0.0)
    assert list(modes.valid.sum(axis=0)[:3]) == [6, 0, 6]


@pytest.mark.parametrize(
    ("mechanism", "spans", "circuits"),
    [
        (FourBar(l0=4, l2=4.5, l3=3, l5=1), [math.inf] * 2, 2),
        (FourBar(l0=4, l2=2.4, l3=2.6, l5=3), [math.pi] * 2, 1),
        (FourBar(l0=4, l2=1, l3=4, l5=3), [math.pi / 2 - math.acos(2 / 3)] * 4, 2),
        (FourBar(l0=4, l2=4, l3=1, l5=1), [math.pi] * 4, 1),
        (SliderCrank(l2=3, l5=1), [math.inf] * 2, 2),
        (SliderCrank(l2=1, l5=2), [math.pi / 3] * 4, 2),
    ],
    ids=["crank-rocker", "triple rocker", "double rocker", "parallelogram", "long rod", "short rod"],
)
def test_textbook_ranges_and_circuits(mechanism, spans, circuits):
    branches = crank_ranges(mechanism)
    assert [branch.high - branch.low for branch in branches] == pytest.approx(spans, abs=1e-7)
    assert len({branch.circuit for branch in branches}) == circuits


@pytest.mark.slow
@pytest.mark.parametrize("kind", [SixBar, SliderSixBar, LinkDrive])
def test_every_dead_point_joins_two_branches_of_one_circuit(kind):
    mechanism = drawn(kind)[0]
    for index in range(12):
        one = pick(mechanism, index)
        ends = [
            (branch.circuit, mode_on(one, branch, phi5) | {"phi5": phi5})
            for branch in crank_ranges(one)
            for phi5 in (branch.low, branch.high)
            if math.isfinite(phi5)
        ]
        for circuit, position in ends:
            assert [number for number, other in ends if gap(position, other) < 1e-4] == [circuit] * 2


@pytest.mark.slow
@pytest.mark.parametrize("kind", [SixBar, SliderSixBar, FourBar])
def test_lowers_for_cuda(kind):
    arguments = jax.tree.map(np.float32, drawn(kind)[:2])
    exported = jax.export.export(jax.jit(lambda *given: assembly_modes(*given).valid), platforms=["cuda"])
    assert "custom_call" not in exported(*arguments).mlir_module()
