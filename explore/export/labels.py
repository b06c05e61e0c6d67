"""Where a scheme's joints and links have their names."""

import math

import numpy as np
from matplotlib.path import Path

from explore.export.shapes import (
    Label,
    outline_of,
    points_of,
)
from kernels import Vec, direction
from kernels.kinematics.placement import Placement
from kernels.linkage.topology import Link


def labels(
    placed: Placement, outlines: dict[Link, list[Vec]], blocks: list[Link], size: float
) -> list[Label]:
    """Each joint's name, then each link's at the first place on or beside it that is clear of the others."""
    found = [_letter(placed, name, blocks, size) for name in placed.joints]
    for link, corners in outlines.items():
        corners = corners or [placed.frames[link].origin]
        middle = sum(corners, Vec()) * (1 / len(corners))
        span = max((a - b for a in corners for b in corners), key=Vec.length)
        across = span.unit().perpendicular() if span.length() else Vec(0.0, -1.0)
        thin = max(abs((corner - middle).dot(across)) for corner in corners) < 1.5 * size
        away = (2.6 if link in blocks else 1.0) * size + _half_width(str(link), size) * abs(across.x)
        places = [middle] * (not thin) + [
            middle + span * x + across * (away * side) for x in (0, 0.2, -0.2, 0.3, -0.3) for side in (1, -1)
        ]
        taken = [(Vec(*it.centre), it.text) for it in found] + [(at, "") for at in placed.joints.values()]
        plates = [Path(outline_of(it)) for other, it in outlines.items() if other != link and len(it) > 2]
        marks = [
            (_room(at, str(link), taken, size), not any(it.contains_point((at.x, at.y)) for it in plates))
            for at in places
        ]
        found.append(Label("link", points_of(places[marks.index(max(marks))])[0], str(link)))
    return found


def _room(at: Vec, text: str, taken: list[tuple[Vec, str]], size: float) -> float:
    """The gap from a label there to the nearest other, up to one that is wide enough (m)."""
    gaps = [
        max(abs(at.x - it.x) - _half_width(text + words, size), abs(at.y - it.y) - size)
        for it, words in taken
    ]
    return min(0.25 * size, *gaps)


def _half_width(text: str, size: float) -> float:
    return 0.35 * size * len(text)


def _letter(placed: Placement, name: str, blocks: list[Link], size: float) -> Label:
    """The joint's name, in the widest gap between the links that meet there."""
    joint, topology = placed.joints[name], placed.layout.topology
    members, ends = topology.members[name], topology.joints_of | topology.struts
    arms = [
        placed.joints[it] - joint
        for member in members
        if member != topology.ground
        for it in ends[member]
        if it != name
    ]
    arms += [Vec(-0.5, -1.0), Vec(0.5, -1.0)] * (topology.ground in members or not arms)
    taken = sorted(math.atan2(arm.y, arm.x) for arm in arms)
    gaps = np.diff([*taken, taken[0] + math.tau])
    away = direction(float(taken[gaps.argmax()] + gaps.max() / 2))
    distance = (2.5 if set(members) & set(blocks) else 1.5) * size + _half_width(name[1:], size) * abs(away.x)
    return Label("joint", points_of(joint + away * distance)[0], name)
