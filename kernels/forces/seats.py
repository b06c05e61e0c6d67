"""Loads and masses that sit on a linkage's joints, and so move with them when it is resized."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

from kernels.forces.loads import Capacity, Load, LoadTable
from kernels.forces.mass import Mass
from kernels.linkage.linkage import Linkage
from kernels.linkage.topology import Link
from kernels.numerics.planar import Vec
from kernels.numerics.scalars import is_plain, where

T = TypeVar("T")
Joints: TypeAlias = Mapping[Link, Mapping[str, Vec]]
"""Each link's joints, in its own coordinates (m)."""


def moved_with_joints(parts: Mapping[str, Any], before: Joints, linkage: Linkage) -> dict[str, Any]:
    """Return those fields of a `Machine` that hold points, with each point that was on a joint moved with it.

    `parts` has all its fields by name, and `before` the joints that its points were given for.
    """

    def point(link: Link, at: Vec) -> Vec:
        return _moved(at, before.get(link, {}), linkage.joints.get(link, {}))

    def load(given: T) -> T:
        if isinstance(given, Load | LoadTable | Capacity):
            return replace(given, at=point(given.link, given.at))
        return given

    def with_loads(owner: Any) -> Any:
        return replace(owner, loads=tuple(map(load, owner.loads)))

    def masses(given: Mapping[Link, Mass]) -> dict[Link, Mass]:
        return {link: replace(mass, centre=point(link, mass.centre)) for link, mass in given.items()}

    cylinder, topology = parts["cylinder"], linkage.topology
    if cylinder:
        anchor, lug = point(topology.ground, cylinder.anchor), point(topology.drives[0].link, cylinder.lug)
        cylinder = replace(cylinder, anchor=anchor, lug=lug)
    return {
        "loads": tuple(map(load, parts["loads"])),
        "masses": masses(parts["masses"]),
        "counterweights": masses(parts["counterweights"]),
        "variable_loads": tuple(map(with_loads, parts["variable_loads"])),
        "hold": parts["hold"] and with_loads(parts["hold"]),
        "duties": tuple(replace(with_loads(it), capacity=load(it.capacity)) for it in parts["duties"]),
        "cylinder": cylinder,
    }


def _moved(at: Vec, before: Mapping[str, Vec], after: Mapping[str, Vec]) -> Vec:
    """Return where a point of a link goes: with the joint that it was on. One on a new joint stays."""
    if any(
        at is joint or (is_plain(at.x, at.y, joint.x, joint.y) and at == joint) for joint in after.values()
    ):
        return at
    for name, joint in before.items():
        if at is joint:
            return after[name]
    moved = at
    for name, joint in before.items():
        is_on = (at.x == joint.x) & (at.y == joint.y)
        if is_plain(at.x, at.y, joint.x, joint.y):
            moved = after[name] if is_on else moved
        else:  # Tracing hides whether the two coincide.
            moved = Vec(where(is_on, after[name].x, moved.x), where(is_on, after[name].y, moved.y))
    return moved
