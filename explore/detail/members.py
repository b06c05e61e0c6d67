"""A link as straight members: a beam between its two farthest joints, and an arm to each point off that."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from explore.analysis.stroke_result import Analysis
from explore.analysis.stroke_solver import slide_ranges
from explore.detail.allowables import Allowables
from explore.detail.link_forces import Action, guide_ends, link_actions
from explore.detail.strength import Member, least_heights, profile
from kernels import Vec
from kernels.linkage.topology import Link

CANTILEVER = 2.0
"""The buckling length of a member that is held at one end only, over its length."""
_SAME_POINT = 1e-6
"""As a share of the beam's length."""


def straight_member(name: str, link: Link, start: Vec, end: Vec, actions: Sequence[Action]) -> Member:
    """Cut it on both sides of each action, and add up what acts between the cut and `end`.

    An action enters at the member's nearest point. What enters at `start` is never needed.
    """
    length, axis = (end - start).length(), (end - start).unit()
    points = [(action.at - start).seen_along(axis) for action in actions]
    forces = [action.force.seen_along(axis) for action in actions]
    stations = [np.clip(point.x, 0, length) for point in points]
    nothing = np.zeros(np.broadcast_shapes((1,), *(np.shape(part) for f in forces for part in (f.x, f.y))))
    largest, gap = np.array([nothing] * 4), _SAME_POINT * length / 2
    for station in (0.0, *stations):
        for cut in (np.maximum(station - gap, gap), np.minimum(station + gap, length - gap)):
            force, moment, rubbing = Vec(nothing, nothing), nothing, nothing
            for action, point, own, entry in zip(actions, points, forces, stations, strict=True):
                beyond = entry > cut
                force = force + own * beyond
                moment = moment + beyond * ((point - Vec(station)).cross(own) + action.couple)
                rubbing = rubbing + beyond * action.rubbing
            largest = np.maximum(largest, [force.x, -force.x, abs(force.y), abs(moment) + rubbing])
    return Member(name, link, length, *largest)


def link_members(link: Link, joints: Mapping[str, Vec], actions: Sequence[Action]) -> Iterator[Member]:
    """The beam first. `joints` are in the link's frame (m)."""
    first, last = max(combinations(joints, 2), key=lambda pair: (joints[pair[0]] - joints[pair[1]]).length())
    start, span = joints[first], joints[last] - joints[first]
    yield straight_member(
        ("" if len(first + last) == 2 else "-").join((first, last)), link, start, joints[last], actions
    )

    near, waiting = _SAME_POINT * span.length(), [action for action in actions if action.name]
    while waiting:
        tip = waiting[0].at
        together = [action for action in waiting if (action.at - tip).length() <= near]
        waiting = [action for action in waiting if (action.at - tip).length() > near]
        foot = start + span * float(np.clip((tip - start).dot(span) / span.dot(span), 0, 1))
        if (tip - foot).length() > near:
            arm = straight_member(f"arm to {together[0].name}", link, foot, tip, together)
            yield arm._replace(buckling_factors=(CANTILEVER, CANTILEVER))


def size_member(member: Member, allowed: Allowables) -> dict[str, float]:
    least = least_heights(member, allowed)
    section = profile(allowed.rounded_up(max(least)), allowed)
    return {
        "link": member.link,
        "length_m": float(member.length),
        "tension_N": member.tension.max() + 0.0,
        "compression_N": member.compression.max() + 0.0,
        "bending_Nm": member.bending.max(),
        **dict(zip(("for_yield_m", "for_in_plane_m", "for_out_of_plane_m"), least, strict=True)),
        "height_m": section.height,
        "thickness_m": section.thickness,
        "wall_m": section.wall if allowed.wall_ratio < 0.5 else np.nan,
        "mass_kg": 1000 * allowed.specific_gravity * section.area * float(member.length),
    }


def size_members(analysis: Analysis, allowed: Allowables) -> pd.DataFrame:
    """A row per member, named as in `2 BD` or `3 arm to E`."""
    layout, slides = analysis.machine.mechanism.layout(), slide_ranges(analysis.states["step"].placed)
    topology, rows = layout.topology, dict[str, dict[str, Any]]()
    blocks = [slider.link for slider in topology.sliders if not slider.turns]
    for link, actions in link_actions(analysis).items():
        points = layout.joints[link] | guide_ends(layout, link, slides)
        points |= {
            it.name: layout.guides[it.name].at for it in topology.sliders if it.link == link and not it.at
        }
        if len(points) < 2 and link not in blocks:
            # A lever with one joint reaches to its loads, or else to its centre of mass.
            points |= {
                it.name or "centre": it.at
                for it in actions
                if not np.ndim(it.at.x) and np.any(it.force.length())
            }
        if not any((first - second).length() for first, second in combinations(points.values(), 2)):
            continue
        beam, *arms = link_members(link, points, actions)
        # Only the bearings in the frame keep the mechanism in its plane.
        if layout.joints[link].keys() & layout.joints[topology.ground].keys():
            beam = beam._replace(buckling_factors=(1.0, CANTILEVER))
        rows |= {f"{link} {member.name}": size_member(member, allowed) for member in (beam, *arms)}
    return (
        pd.DataFrame.from_dict(rows, orient="index")
        if rows
        else pd.DataFrame(columns=["link", "length_m", "height_m", "mass_kg"])
    )
