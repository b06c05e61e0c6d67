"""The position of a preset's dyad in closed form: a rocker or a slider, and one bar.

Only operators are used, so floats, NumPy arrays and JAX arrays all serve.
"""

from __future__ import annotations

from kernels.kinematics.placement import Placement, Pose, place
from kernels.linkage.layout import Layout
from kernels.linkage.structure import AssurGroup, Bar, Revolute, TreeJoint
from kernels.numerics.planar import Vec
from kernels.numerics.scalars import Scalar, absolute


def place_before(layout: Layout, group: AssurGroup, pose: Pose) -> Placement:
    """Return the placement of the cranks and groups that are solved before `group`."""
    stages = layout.structure.stages
    return place(layout, pose, stages[: stages.index(group)])


def bar_ends(layout: Layout, tree_joint: TreeJoint, bar: Bar) -> tuple[str, str]:
    """Return the bar's joint on the link of `tree_joint`, and its other joint."""
    return (bar.start, bar.end) if bar.start in layout.joints[tree_joint.link] else (bar.end, bar.start)


def loop_line(arm: Vec, target: Vec, length: Scalar) -> tuple[Vec, Scalar]:
    """Return `normal` and `level` (m²) such that a turning link closes a loop where `normal · u = level`.

    This is the law of cosines, for the link's unit x axis u. A bar of this `length` joins `arm`, in the
    link's frame, to `target`, which is measured from the link's pivot.
    """
    return target.seen_along(arm), 0.5 * (target.dot(target) + arm.dot(arm) - length * length)


def axis_on_line(normal: Vec, level: Scalar, side: Scalar) -> Vec:
    """Return the unit vector u with `normal · u = level` on this `side` (±1), or the nearest if none has."""
    size = normal.dot(normal) ** 0.5
    vanishes = size == 0
    cosine = level / (size + vanishes)
    along = Vec(normal.x + vanishes, normal.y) * (1 / (size + vanishes))
    return _with_cosine(cosine, side).turned(along)


def _with_cosine(cosine: Scalar, side: Scalar) -> Vec:
    """Return the unit vector above or below the x axis whose x is `cosine`, or as near to it as can be."""
    size = absolute(cosine)
    cosine = cosine / ((size > 1) * size + (size <= 1))
    return Vec(cosine, side * absolute(1 - cosine * cosine) ** 0.5)


def _arm_and_target(before: Placement, group: AssurGroup) -> tuple[Vec, Vec]:
    """Return the bar's joint in the rocker's or slider's frame, and its other joint (m).

    The other is measured from the rocker's pivot, or in the guide's frame.
    """
    layout, (tree_joint,), (bar,) = before.layout, group.tree_joints, group.bars
    own, other = bar_ends(layout, tree_joint, bar)
    arm, target = layout.joints[tree_joint.link][own], before.joints[other]
    if isinstance(tree_joint, Revolute):
        return arm, target - before.pivot(tree_joint)
    assert layout.guide is not None
    return arm, (target - layout.guide.origin).seen_along(layout.guide.axis)


def dyad_cosine(before: Placement, group: AssurGroup) -> Scalar:
    """Return the cosine of the transmission angle: ±1 at a dead point, beyond if the dyad cannot close."""
    (arm, target), length = _arm_and_target(before, group), before.layout.length(group.bars[0])
    if isinstance(group.tree_joints[0], Revolute):
        return (arm.dot(arm) + length * length - target.dot(target)) / (2 * length * arm.dot(arm) ** 0.5)
    return (target - arm).y / length


def solve_dyad(before: Placement, group: AssurGroup, side: Scalar) -> Vec | Scalar:
    """Return the rocker's axis or the slider's travel (m) in the mode `side` (±1), or the nearest miss."""
    (arm, target), length = _arm_and_target(before, group), before.layout.length(group.bars[0])
    if isinstance(group.tree_joints[0], Revolute):
        return axis_on_line(*loop_line(arm, target, length), side)
    return (target - arm).x + length * _with_cosine(dyad_cosine(before, group), side).y
