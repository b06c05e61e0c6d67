"""A link as straight members: a beam between its two farthest joints, and an arm to each point off that."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial, reduce
from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from explore.analysis.stroke_result import Analysis
from explore.analysis.stroke_solver import slide_ranges
from explore.detail.allowables import Allowables
from explore.detail.link_forces import Action, link_actions
from explore.detail.points import Slides, coincide, guide_ends, is_traced
from explore.detail.strength import Member, least_heights, profile
from kernels import Scalar, Vec
from kernels.linkage.layout import Layout
from kernels.linkage.topology import Link
from kernels.numerics.arrays import largest, smallest, where
from kernels.numerics.planar import plus, times

CANTILEVER = 2.0
"""The buckling length of a member that is held at one end only, over its length."""
_SAME_POINT = 1e-5
"""As a share of the beam's length."""


def straight_member(name: str, link: Link, start: Vec, end: Vec, actions: Sequence[Action]) -> Member:
    """Cut it on both sides of each action, and add up what acts between the cut and `end`.

    An action enters at the member's nearest point. What enters at `start` is never needed.
    """
    length, axis = _length_and_axis(start, end)
    points = [(action.at - start).seen_along(axis) for action in actions]
    forces = [action.force.seen_along(axis) for action in actions]
    moments = [at.cross(force) + it.couple for at, force, it in zip(points, forces, actions, strict=True)]
    leaves = jax.tree.leaves((points, forces, moments))
    xp = jnp if any(isinstance(leaf, jax.Array) for leaf in leaves) else np
    rank = max(1, *map(np.ndim, leaves))
    entries = [smallest([largest([point.x, 0.0]), length]) for point in points]
    stations = xp.stack(xp.broadcast_arrays(*entries, *entries))
    stations = stations.reshape(len(stations), *[1] * (rank + 1 - stations.ndim), *stations.shape[1:])
    gap = _SAME_POINT * length / 2
    sides = xp.asarray(np.repeat([-1, 1], len(entries)).reshape(-1, *[1] * rank), stations.dtype)
    cuts = smallest([largest([stations + sides * gap, gap]), length - gap])
    beyond = [(entry > cuts).astype(stations.dtype) for entry in entries]

    def total(values: Iterable[Scalar]) -> Scalar:
        """`[cut, ...]`"""
        return reduce(plus, map(times, beyond, values), 0 * beyond[0])

    along, across = total(force.x for force in forces), total(force.y for force in forces)
    bending = abs(total(moments) - stations * across) + total(action.rubbing for action in actions)
    sizes = [largest([each.max(0), 0.0]) for each in (along, -along, abs(across), bending)]
    return Member(name, link, length, *xp.broadcast_arrays(*sizes))


def arm(link: Link, foot: Vec, action: Action) -> Member:
    """A cantilever from `foot` to the point of an action."""
    length, axis = _length_and_axis(foot, action.at)
    force = action.force.seen_along(axis)
    bending = largest([abs(action.couple), abs(action.couple + length * force.y)]) + action.rubbing
    sizes = largest([force.x, 0.0]), largest([-force.x, 0.0]), abs(force.y), bending
    return Member(f"arm to {action.name}", link, length, *sizes, (CANTILEVER, CANTILEVER))


def _length_and_axis(start: Vec, end: Vec) -> tuple[Scalar, Vec]:
    length = (end - start).length()
    return length, (end - start) * (1 / where(length > 0, length, 1))


def _merged(actions: Sequence[Action], near: Scalar) -> list[Action]:
    """The named actions at one point as one."""
    merged: list[Action] = []
    for action in actions:
        for place, known in enumerate(merged):
            if action.name and known.name and coincide(action.at, known.at, near):
                couples = plus(known.couple, action.couple), plus(known.rubbing, action.rubbing)
                merged[place] = Action(known.name, known.at, known.force + action.force, *couples)
                break
        else:
            merged.append(action)
    return merged


def placed_members(
    link: Link, joints: Mapping[str, Vec], actions: Sequence[Action]
) -> Iterator[tuple[Member, Vec, Vec]]:
    """Each member with its two ends, the beam first. `joints` are in the link's frame (m).

    In a batch, any joint may end the beam. So each has an arm, which is of no length where it is not needed.
    """
    pairs = list(combinations(joints, 2))
    if not is_traced(joints):
        pairs = [max(pairs, key=lambda pair: (joints[pair[0]] - joints[pair[1]]).length())]
    start, end = (joints[name] for name in pairs[0])
    for first, last in ((joints[first], joints[last]) for first, last in pairs[1:]):
        longer = (last - first).dot(last - first) > (end - start).dot(end - start)
        start, end = jax.tree.map(partial(where, longer), (first, last), (start, end))
    span, name = end - start, ("" if len("".join(pairs[0])) == 2 else "-").join(pairs[0])
    near = _SAME_POINT * span.length()
    actions = _merged(actions, near)
    yield straight_member(name, link, start, end, actions), start, end
    for action in actions:
        if action.name and not any(coincide(action.at, it, near) for it in (start, end)):
            foot = start + span * smallest(
                [largest([(action.at - start).dot(span) / span.dot(span), 0.0]), 1.0]
            )
            if not coincide(action.at, foot, near):
                yield arm(link, foot, action), foot, action.at


def all_members(
    layout: Layout, slides: Slides, actions: Mapping[Link, Sequence[Action]]
) -> Iterator[tuple[Member, Vec, Vec]]:
    """`placed_members` for every link that has a length."""
    topology = layout.topology
    blocks = [slider.link for slider in topology.sliders if not slider.turns]
    for link, own in actions.items():
        points = layout.joints[link] | guide_ends(layout, link, slides)
        points |= {
            it.name: layout.guides[it.name].at for it in topology.sliders if it.link == link and not it.at
        }
        if len(points) < 2 and link not in blocks:
            # A lever with one joint reaches to its loads, or else to its centre of mass.
            points |= {
                it.name or "centre": it.at
                for it in own
                if is_traced(it) or (not np.ndim(it.at.x) and np.any(it.force.length()))
            }
        if all(coincide(*pair, 0.0) for pair in combinations(points.values(), 2)):
            continue
        (beam, *ends), *arms = placed_members(link, points, own)
        # Only the bearings in the frame keep the mechanism in its plane.
        if layout.joints[link].keys() & layout.joints[topology.ground].keys():
            beam = beam._replace(buckling_factors=(1.0, CANTILEVER))
        yield from ((beam, ends[0], ends[1]), *arms)


def size_member(member: Member, allowed: Allowables) -> dict[str, float]:
    least = least_heights(member, allowed)
    section = profile(allowed.rounded_up(max(least)), allowed)
    return {
        "link": member.link,
        "length_m": float(member.length),
        "tension_N": np.max(member.tension) + 0.0,
        "compression_N": np.max(member.compression) + 0.0,
        "bending_Nm": np.max(member.bending),
        **dict(zip(("for_yield_m", "for_in_plane_m", "for_out_of_plane_m"), least, strict=True)),
        "height_m": section.height,
        "thickness_m": section.thickness,
        "wall_m": section.wall if allowed.wall_ratio < 0.5 else np.nan,
        "mass_kg": allowed.density * section.area * float(member.length),
    }


def size_members(analysis: Analysis, allowed: Allowables) -> pd.DataFrame:
    """A row per member, named as in `2 BD` or `3 arm to E`."""
    layout, slides = analysis.machine.mechanism.layout(), slide_ranges(analysis.states["step"].placed)
    rows = {
        f"{member.link} {member.name}": size_member(member, allowed)
        for member, _, _ in all_members(layout, slides, link_actions(analysis))
    }
    return (
        pd.DataFrame.from_dict(rows, orient="index")
        if rows
        else pd.DataFrame(columns=["link", "length_m", "height_m", "mass_kg"])
    )
