"""A link as straight members, with their internal forces.

The members are a beam between the link's two farthest loaded joints, and a cantilever to each point off it.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial, reduce
from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np

from explore.detail.link_forces import Action
from explore.detail.points import Slides, coincide, guide_ends, is_traced, unloaded_points
from explore.detail.spread_loads import Overhangs, SpreadLoad
from explore.detail.strength import Member
from kernels import Machine, Scalar, Vec
from kernels.interface import Link, absolute, largest, plus, smallest, times, where

CANTILEVER = 2.0
"""The buckling length of a member that is held at one end only, over its length."""
_SAME_POINT = 1e-5
"""Points that are nearer than this share of the beam's length count as one."""
SEGMENTS = 32
"""Under a spread load, one design's beam is cut into so many too, which finds its peak to 0.1 %."""


def beam_member(
    name: str,
    link: Link,
    start: Vec,
    end: Vec,
    actions: Sequence[Action],
    spread_loads: Sequence[tuple[SpreadLoad, Overhangs]],
    loaded_ends: bool,
) -> Member:
    """Return the beam from `start` to `end`, with its largest internal forces at each pose.

    By the method of sections: cut the beam on both sides of each action, and add up what acts between the cut
    and `end`. At the station x that gives N = ΣFₓ, V = ΣFᵧ and M = |Σ(r × F + couple) − x V|, with r from
    `start`. The pins' friction couples add to M, whichever way they turn.

    An action enters at the beam's nearest point, or is spread along it. What enters at `start` is never
    needed. The beam also bears at least what it takes to bring a spread action in from beyond or beside it.
    `loaded_ends` says that an action enters at each end, where one cut then serves for both sides.
    """
    length, axis = _length_and_axis(start, end)
    bars = [bar for bar, _ in spread_loads]
    points = [(action.at - start).seen_along(axis) for action in actions]
    forces = [Vec() if it.spread else it.force.seen_along(axis) for it in actions]
    offsets = iter(bar.offset_moment for bar in bars)
    moments = [
        next(offsets) if it.spread else at.cross(force) + it.couple
        for at, force, it in zip(points, forces, actions, strict=True)
    ]
    leaves = jax.tree.leaves((points, forces, moments, bars))
    xp = jnp if any(isinstance(leaf, jax.Array) for leaf in leaves) else np
    rank = max(1, *map(np.ndim, leaves))
    entries = [smallest([largest([point.x, 0.0]), length]) for point in points]
    between = list(length * np.linspace(0, 1, SEGMENTS + 1)) if bars and xp is np else []
    inner = _without_extremes(entries) if loaded_ends else entries
    stations = xp.stack(xp.broadcast_arrays(*entries, *inner, *between))
    stations = stations.reshape(len(stations), *[1] * (rank + 1 - stations.ndim), *stations.shape[1:])
    gap = _SAME_POINT * length / 2
    sides = np.repeat([-1, 1, 1], [len(entries), len(inner), len(between)]).reshape(-1, *[1] * rank)
    cuts = smallest([largest([stations + xp.asarray(sides, stations.dtype) * gap, gap]), length - gap])
    beyond = [xp.asarray(entry > cuts).astype(stations.dtype) for entry in entries]
    spread = [bar.beyond(stations) for bar in bars]

    def total(values: Iterable[Scalar], of_bars: Iterable[Scalar] = ()) -> Scalar:
        """Return the sum of what acts beyond each cut, `[cut, ...]`."""
        return reduce(plus, [*map(times, beyond, values), *of_bars], 0 * beyond[0])

    along = total((force.x for force in forces), (force.x for force, _ in spread))
    across = total((force.y for force in forces), (force.y for force, _ in spread))
    bending = total(moments, (moment for _, moment in spread)) - stations * across
    rubbing = total(action.friction_couple for action in actions)
    brought = [(ends, absolute(bar.centre.y) * bar.force.length()) for bar, ends in spread_loads]
    roots = [sum(ends[side][1] + beside for ends, beside in brought) for side in (0, 1)]
    tension, compression, shear, sagging, hogging = xp.broadcast_arrays(
        *(
            largest([xp.max(each, axis=0), 0.0])
            for each in (along, -along, absolute(across), rubbing + bending, rubbing - bending)
        )
    )
    most = largest([sagging, hogging, *roots])
    return Member(name, link, length, tension, compression, shear, most, sagging=sagging, hogging=hogging)


def _without_extremes(values: Sequence[Scalar]) -> list[Scalar]:
    """Return the values but for the least and the greatest, element by element."""
    least, most, inner = smallest(values[:2]), largest(values[:2]), []
    for value in values[2:]:
        inner.append(largest([least, smallest([value, most])]))
        least, most = smallest([least, value]), largest([most, value])
    return inner


def cantilever(link: Link, foot: Vec, action: Action, spread: tuple[Scalar, Scalar] = (0.0, 0.0)) -> Member:
    """Return the cantilever from `foot` to the point of an action, with its largest internal forces.

    With the length l, the force V across it and the couple C, its moment is M = max(|C|, |C + l V|). `spread`
    is the force (N) and the moment (N·m) that spread actions add at its root.
    """
    length, axis = _length_and_axis(foot, action.at)
    force = action.force.seen_along(axis)
    ends, either_way = (
        (action.couple, action.couple + length * force.y),
        plus(action.friction_couple, spread[1]),
    )
    sagging, hogging = (largest([0.0, plus(it, either_way)]) for it in (largest(ends), -smallest(ends)))
    sizes = largest([force.x, 0.0]), largest([-force.x, 0.0]), absolute(force.y)
    tension, compression, shear = (plus(size, spread[0]) for size in sizes)
    return Member(
        f"arm to {action.name}",
        link,
        length,
        tension,
        compression,
        shear,
        largest([sagging, hogging]),
        (CANTILEVER, CANTILEVER),
        sagging,
        hogging,
    )


def _spread_loads(start: Vec, end: Vec, actions: Sequence[Action]) -> list[tuple[SpreadLoad, Overhangs]]:
    """Return the spread actions as loads along the beam from `start` to `end`, with their overhangs."""
    length, axis = _length_and_axis(start, end)
    bars = [
        SpreadLoad.along(
            length, (it.at - start).seen_along(axis), it.force.seen_along(axis), it.couple, it.spread
        )
        for it in actions
        if it.spread
    ]
    return [(bar, bar.overhangs(length)) for bar in bars]


def _spread_on_arm(
    bars: Sequence[tuple[SpreadLoad, Overhangs]], length: Scalar, tip: Vec
) -> tuple[Scalar, Scalar]:
    """Return the force (N) and moment (N·m) that spread actions put on an arm to `tip` (beam's frame).

    That is all that lies off the beam on the arm's side, and all that lies beyond the end that it leaves.
    """
    force: Scalar = 0.0
    moment: Scalar = 0.0
    near = _SAME_POINT * length
    for bar, overhangs in bars:
        offset = where(bar.centre.y * tip.y > 0, smallest([absolute(bar.centre.y), absolute(tip.y)]), 0.0)
        share = smallest([2 * offset / largest([absolute(tip.y), near]), 1.0])
        force, moment = force + share * bar.force.length(), moment + offset * bar.force.length()
        for over, (pull, bend) in zip((-tip.x, tip.x - length), overhangs, strict=True):
            force, moment = force + where(over > near, pull, 0.0), moment + where(over > near, bend, 0.0)
    return force, moment


def _length_and_axis(start: Vec, end: Vec) -> tuple[Scalar, Vec]:
    length = (end - start).length()
    return length, (end - start) * (1 / where(length > 0, length, 1))


def _merge_coincident(actions: Sequence[Action], near: Scalar) -> list[Action]:
    """Return the actions, with the named ones that are within `near` (m) of each other added up."""
    merged: list[Action] = []
    for action in actions:
        for place, known in enumerate(merged):
            is_named = action.name and known.name
            if is_named and (action.name == known.name or coincide(action.at, known.at, near)):
                couples = (
                    plus(known.couple, action.couple),
                    plus(known.friction_couple, action.friction_couple),
                )
                merged[place] = Action(known.name, known.at, known.force + action.force, *couples)
                break
        else:
            merged.append(action)
    return merged


def placed_members(
    link: Link, joints: Mapping[str, Vec], actions: Sequence[Action]
) -> Iterator[tuple[Member, Vec, Vec]]:
    """Yield each member of a link with its two ends, the beam first. `joints` are in its frame (m).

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
    actions = _merge_coincident(actions, near)
    bars = _spread_loads(start, end, actions)
    loaded_ends = all(any(coincide(it.at, joint, 0.0) for it in actions) for joint in joints.values())
    yield beam_member(name, link, start, end, actions, bars, loaded_ends), start, end
    length, axis = _length_and_axis(start, end)
    for action in actions:
        if action.name and not any(coincide(action.at, it, near) for it in (start, end)):
            foot = start + span * smallest(
                [largest([(action.at - start).dot(span) / span.dot(span), 0.0]), 1.0]
            )
            if not coincide(action.at, foot, near):
                spread = _spread_on_arm(bars, length, (action.at - start).seen_along(axis))
                yield cantilever(link, foot, action, spread), foot, action.at


def all_members(
    machine: Machine, slides: Slides, actions: Mapping[Link, Sequence[Action]]
) -> Iterator[tuple[Member, Vec, Vec]]:
    """Yield `placed_members` for every link that has a length."""
    layout = machine.mechanism.layout()
    topology, unloaded = layout.topology, unloaded_points(machine)
    blocks = [slider.link for slider in topology.sliders if not slider.turns]
    for link, own in actions.items():
        points = layout.joints[link] | guide_ends(layout, link, slides)
        points |= {
            it.name: layout.guides[it.name].at for it in topology.sliders if it.link == link and not it.at
        }
        # A point that is only tracked bears nothing, so it ends a beam only if nothing else can.
        bearing = {name: at for name, at in points.items() if name not in unloaded}
        points = bearing if len(bearing) > 1 else points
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


def with_compact_mass(action: Action) -> Action:
    """Return one design's action with its mass spread no further than its inertia says."""
    spread = action.spread
    return action._replace(spread=spread._replace(fill=0.0)) if spread and np.any(spread.mass) else action
