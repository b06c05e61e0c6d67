"""Every branch of a preset: its range of crank angles, its dead points and its circuit.

The number of branches depends on the dimensions, so this runs in NumPy, in float64, and compiles nothing.
Dead points are located by refinement to rounding, so no range depends on a motion's step.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import jax
import numpy as np

from kernels.assembly.dyads import dyad_cosine, place_before, solve_dyad
from kernels.assembly.frame_replacement import ShapeCurve, as_complex, group_shapes
from kernels.assembly.monotone import Values, solve_monotone, turning_points
from kernels.kinematics.placement import Pose
from kernels.linkage.layout import Layout
from kernels.linkage.mechanism import Mechanism
from kernels.linkage.structure import AssurGroup, Revolute
from kernels.numerics.planar import Vec, direction

DEAD_POINT_TOLERANCE = 1e-12
"""A branch that comes this near to a dead point (lengths as shares of the size) ends there.

No real linkage could tell the difference.
"""
MEETING = 1e-6
"""Ends of branches this near (rad, and shares of the size) are one position."""

DeadPointKey = tuple[complex, ...]
"""Numbers that tell one dead position from every other, to match the ends of branches."""


@dataclass(frozen=True)
class CrankRange:
    """One branch, which the crank drives from the dead point `low` to the dead point `high` (rad)."""

    low: float
    high: float
    """Infinite, like `low`, if the crank turns fully."""
    pose_at: Callable[[Values], Pose]
    """From crank angles on the branch (rad) to its poses."""
    ends: tuple[DeadPointKey, ...] = ()
    """The dead positions at `low` and `high`; none for a full turn."""
    circuit: int = 0
    """Branches with one number join at dead points. Between circuits, a joint must be taken apart."""

    def around(self, phi5: float) -> tuple[float, float]:
        """Return `low` and `high`, moved by whole turns to lie about `phi5` (rad)."""
        if math.isinf(self.low):
            return self.low, self.high
        shift = math.tau * round((phi5 - (self.low + self.high) / 2) / math.tau)
        return self.low + shift, self.high + shift

    def holds(self, phi5: float) -> bool:
        """Return whether the range contains the crank angle `phi5` (rad), give or take whole turns."""
        low, high = self.around(phi5)
        return low - 1e-9 <= phi5 <= high + 1e-9


def crank_ranges(mechanism: Mechanism, phi6: float = 0.0) -> list[CrankRange]:
    """Return every branch of one design as crank 5 turns, with any crank 6 held at `phi6` (rad)."""
    layout = jax.tree.map(float, mechanism).layout()
    crank, *others = layout.structure.drives
    second_crank = {drive.key: direction(float(phi6)) for drive in others}

    def cranks_at(phi5: Values) -> Pose:
        return second_crank | {crank.key: Vec(np.cos(phi5), np.sin(phi5))}

    branches = [CrankRange(-math.inf, math.inf, cranks_at)]
    for index, group in enumerate(layout.structure.groups):
        if len(group.bars) == 1:
            branches = [part for branch in branches for part in _dyad_branches(layout, group, branch)]
        elif index == 0:
            branches = list(_class_iv_branches(layout, group, cranks_at))
        else:
            raise ValueError(f"{mechanism.kind}: crank ranges need the class IV group to hang on the crank.")
    return _with_circuits(branches)


def _class_iv_branches(
    layout: Layout, group: AssurGroup, cranks_at: Callable[[Values], Pose]
) -> Iterator[CrankRange]:
    """Yield the branches of a class IV group that is joined to the crank.

    The crank acts on the group through one number g: |AK|², or the height of A over the guide. From the
    crank, g = `middle + swing · cos(phi5 − axis)`; from the group's shape, it is `shape_measure` of τ. Each
    stretch of τ over which g is monotone gives a branch or a mirrored pair, and its extremes give the dead
    points by one arc cosine.

    The crank turns fully if its whole swing lies inside one stretch. Then g alone fixes the shape, so no
    branch takes two or more turns to repeat.
    """
    first, output = group.tree_joints
    assert isinstance(first, Revolute) and first.pivot
    crank = as_complex(layout.joints[layout.structure.hosts[first.pivot]][first.pivot])
    size = abs(crank) + sum(abs(as_complex(at)) for at in layout.joints[first.link].values())
    if isinstance(output, Revolute):
        base = as_complex(place_before(layout, group, cranks_at(np.zeros(()))).pivot(output))
        size += abs(base)
        middle, wave = (abs(base) ** 2 + abs(crank) ** 2) / size**2, -2 * base * crank.conjugate() / size**2
    else:
        assert layout.guide is not None
        base, guide = as_complex(layout.guide.origin), as_complex(layout.guide.axis)
        middle, wave = -(base / guide).imag / size, 1j * guide * crank.conjugate() / size
    swing, axis = abs(wave), float(np.angle(wave))

    def shape_measure(curve: ShapeCurve, tau: Values) -> Values:
        a = curve.link1(tau)[0] / size
        return abs(a) ** 2 if isinstance(output, Revolute) else a.imag

    def pose_at(curve: ShapeCurve, stretch: Values, phi5: Values) -> Pose:
        given = middle + swing * np.cos(phi5 - axis)
        a, turn = curve.link1(solve_monotone(partial(shape_measure, curve), stretch[0], stretch[1], given))
        from_base = crank * np.exp(1j * phi5) - base
        if isinstance(output, Revolute):
            frame = np.exp(1j * (np.angle(from_base) - np.angle(a)))
            value = Vec(frame.real, frame.imag)
        else:
            frame, value = guide, (from_base / guide - a).real
        return cranks_at(phi5) | {
            first.link: Vec((turn * frame).real, (turn * frame).imag),
            output.link: value,
        }

    def dead_point(curve: ShapeCurve, tau: Values, turned: float) -> tuple[float, DeadPointKey]:
        a, turn = curve.link1(tau)
        return axis + turned, (np.exp(1j * turned), complex(a / size), complex(turn))

    for curve in group_shapes(layout, group):
        at, values = turning_points(partial(shape_measure, curve), curve.start, curve.stop, curve.periodic)
        for index in range(len(at) - 1):
            order = index + np.argsort(values[index : index + 2])
            (lowest, highest), (least, most) = at[order], values[order] - middle
            if least >= swing or most <= -swing:
                continue
            poses, far, near = (
                partial(pose_at, curve, at[order]),
                _limit_angle(-least, swing),
                _limit_angle(most, swing),
            )
            spans = []
            if far is None and near is None:
                yield CrankRange(-math.inf, math.inf, poses)
            elif near is None and far is not None:
                spans = [((lowest, far - math.pi), (lowest, math.pi - far))]
            elif far is None and near is not None:
                spans = [((highest, near), (highest, math.tau - near))]
            elif far is not None and near is not None:
                spans = [
                    ((highest, near), (lowest, math.pi - far)),
                    ((lowest, far - math.pi), (highest, -near)),
                ]
            for span in spans:
                (low, low_end), (high, high_end) = (dead_point(curve, *limit) for limit in span)
                yield CrankRange(low, high, poses, (low_end, high_end))


def _limit_angle(extreme: float, swing: float) -> float | None:
    """Return the angle (rad) at which `swing · cos` reaches `extreme`, or None if it stays short of it."""
    if extreme > swing + DEAD_POINT_TOLERANCE:
        return None
    return 0.0 if extreme >= swing - DEAD_POINT_TOLERANCE else math.acos(extreme / swing)


def _dyad_branches(layout: Layout, group: AssurGroup, branch: CrankRange) -> Iterator[CrankRange]:
    """Yield the parts of `branch` over which one more dyad closes, each in the dyad's two modes.

    A part ends where the cosine of the dyad's transmission angle reaches ±1.
    """

    def cosine(phi5: Values) -> Values:
        return dyad_cosine(place_before(layout, group, branch.pose_at(phi5)), group) + 0 * phi5

    def pose_at(side: int, phi5: Values) -> Pose:
        pose = branch.pose_at(phi5)
        return pose | {group.tree_joints[0].link: solve_dyad(place_before(layout, group, pose), group, side)}

    def dead_point_key(phi5: float) -> DeadPointKey:
        axes = jax.tree.leaves(branch.pose_at(np.array(phi5)))
        return (*map(complex, axes), 0)

    full = math.isinf(branch.low)
    at, values = turning_points(cosine, *((0.0, math.tau) if full else (branch.low, branch.high)), full)
    touches = abs(abs(values) - 1) <= DEAD_POINT_TOLERANCE
    dead = list(at[:-1][touches[:-1]] if full else at[1:-1][touches[1:-1]])
    for index, level in itertools.product(range(len(at) - 1), (-1.0, 1.0)):
        before, after = values[index : index + 2] - level
        if before * after < 0 and min(abs(before), abs(after)) > DEAD_POINT_TOLERANCE:
            dead.append(solve_monotone(cosine, at[index], at[index + 1], np.array([level]))[0])
    cuts = [(float(phi5), dead_point_key(phi5)) for phi5 in sorted(dead)]
    for side in (1, -1):
        if full and not cuts:
            if abs(values[0]) < 1:
                yield CrankRange(-math.inf, math.inf, partial(pose_at, side))
            continue
        if full:
            limits = [*cuts, (cuts[0][0] + math.tau, cuts[0][1])]
        else:
            limits = [(branch.low, (*branch.ends[0], side)), *cuts, (branch.high, (*branch.ends[1], side))]
        for (low, low_end), (high, high_end) in itertools.pairwise(limits):
            if abs(cosine(np.array((low + high) / 2))) < 1:
                yield CrankRange(low, high, partial(pose_at, side), (low_end, high_end))


def _with_circuits(branches: list[CrankRange]) -> list[CrankRange]:
    """Return the branches with their circuits numbered: those that share a dead position get one number."""
    circuits = list(range(len(branches)))
    for (i, one), (j, other) in itertools.combinations(enumerate(branches), 2):
        pairs = itertools.product(one.ends, other.ends)
        if any(len(a) == len(b) and np.abs(np.subtract(a, b)).max() < MEETING for a, b in pairs):
            circuits = [circuits[i] if circuit == circuits[j] else circuit for circuit in circuits]
    return [replace(branch, circuit=circuit) for branch, circuit in zip(branches, circuits, strict=True)]
