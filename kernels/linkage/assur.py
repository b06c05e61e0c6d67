"""Decomposition of a topology into Assur groups, with each group's spanning tree, equations and class."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations, pairwise

from kernels.linkage.mobility import solving_order
from kernels.linkage.structure import (
    AssurGroup,
    Bar,
    Coincidence,
    DrivenLink,
    Equation,
    FreeTranslation,
    Lever,
    PointOnLine,
    Prismatic,
    RelativeAngle,
    Revolute,
    Socket,
    Structure,
    TreeJoint,
)
from kernels.linkage.topology import Coordinate, Link, Topology


@lru_cache(maxsize=256)
def decompose(topology: Topology) -> Structure:
    """Return the driven links and Assur groups of a topology, in solving order.

    Raises:
        LinkageError: If the drives do not decide the motion, or statics the forces.
    """
    known, waiting, stages = [topology.ground], list[Link](), list[DrivenLink | AssurGroup]()
    for links in solving_order(topology):
        waiting += links
        group = _GroupBuilder(topology, known, waiting).group()
        # A pin that only cylinders hold has no position until a link that has that pin is placed too.
        if len(group.tree_joints) == len(group.equations):
            stages.append(_as_driven_link(group) or group)
            known, waiting = known + waiting, []
    return Structure(topology, tuple(stages))


def decompose_open_topology(topology: Topology, sockets: Sequence[Link]) -> Structure:
    """Return the structure of a topology that is left open, in which the links `sockets` are stand-ins.

    A crank or a driven slider on the ground comes first. All other links form one group with no bars, since
    their true groups depend on the sockets' hosts.
    """
    known, links = [topology.ground], [link for link, _ in topology.links[1:] if link not in sockets]
    drive, inputs = topology.drives[0], []
    driven = drive.slider.link if drive.slider else drive.link
    if driven in links and (first := _as_driven_link(_GroupBuilder(topology, known, [driven]).group())):
        inputs, known = [first], [*known, driven]
    group = _GroupBuilder(topology, [*known, *sockets], [it for it in links if it not in known]).group(False)
    bodies = [Socket(link, *topology.joints_of[link]) for link in sockets]
    loops = [Coincidence(b.link, b.pin, axis) for a, b in pairwise(bodies) if a.pin == b.pin for axis in "xy"]
    in_sockets = {body.pin for body in bodies}
    cylinders = [
        Bar(it.key, *it.between, it) for it in topology.drives if it.between and it.between[0] in in_sockets
    ]
    group = replace(group, equations=(*group.equations, *loops, *cylinders), levers=(), sockets=tuple(bodies))
    return Structure(topology, (*inputs, group))


def _as_driven_link(group: AssurGroup) -> DrivenLink | None:
    """Return the group as a driven link if it is one tree joint that a drive sets, and else None."""
    match (*group.tree_joints, *group.equations):
        case (Revolute() as crank, RelativeAngle(drive=Coordinate() as drive)):
            return DrivenLink(crank, drive)
        case (Prismatic() as block, PointOnLine(slider, Coordinate() as drive)) if slider == block.slider:
            return DrivenLink(block, drive)
    return None


class _GroupBuilder:
    """The builder of one Assur group, from its `links` and the `known` links that are placed before it."""

    def __init__(self, topology: Topology, known: Sequence[Link], links: Sequence[Link]) -> None:
        self.topology, self.known, self.links = topology, list(known), list(links)
        self.outer_joints = self._joints(known)
        self.sliders = [
            each for each in topology.sliders if self._completes((each.link, each.on), self.known)
        ]
        self.drives = [drive for drive in topology.drives if self._includes_drive(drive)]

    def _joints(self, links: Collection[Link]) -> set[str]:
        return {joint for link in links for joint in self.topology.joints_of[link]}

    def _completes(self, ends: Collection[Link], known: Collection[Link], new: Collection[Link] = ()) -> bool:
        """Return whether `ends` are not all `known`, but are with `new` (by default the group's links)."""
        return not set(ends) <= set(known) and set(ends) <= {*known, *(new or self.links)}

    def _includes_drive(self, drive: Coordinate) -> bool:
        """Return whether this group places the last of the drive's ends, and so has its equation."""
        if drive.between:
            return self._completes(drive.between, self.outer_joints, self._joints(self.links))
        return (
            drive.slider in self.sliders
            if drive.slider
            else self._completes((drive.link, drive.on), self.known)
        )

    def _pins(self, link: Link) -> list[str]:
        """Return the link's joints with other links that are known or in the group."""
        shared = self._joints([other for other in (*self.known, *self.links) if other != link])
        return [joint for joint in self.topology.joints_of[link] if joint in shared]

    def _points(self, link: Link) -> list[str]:
        """Return the link's points at which the group's forces act: pins, cylinders' ends and sliders."""
        ends = {*self._pins(link), *(end for drive in self.drives for end in drive.between or ())}
        sliders = [each.name for each in self.sliders if link in (each.link, each.on)]
        return [joint for joint in self.topology.joints_of[link] if joint in ends] + sliders

    def group(self, with_bars: bool = True) -> AssurGroup:
        """Return the group. Without `with_bars`, each link has a tree joint, and none is cut out as a bar."""
        bars = self._choose_bars() if with_bars else []
        tree_joints, equations = self._spanning_tree([link for link in self.links if link not in bars])
        equations += [Bar(link, self._pins(link)[0], self._pins(link)[1]) for link in bars]
        in_tree = [tree_joint.slider for tree_joint in tree_joints if isinstance(tree_joint, Prismatic)]
        for slider in (slider for slider in self.sliders if slider not in in_tree):
            equations += [
                PointOnLine(slider),
                *[RelativeAngle(slider.link, slider.on, slider)] * (not slider.turns),
            ]
        for drive in self.drives:
            if drive.between:
                equations.append(Bar(drive.key, *drive.between, drive))
            else:
                equations.append(
                    PointOnLine(drive.slider, drive)
                    if drive.slider
                    else RelativeAngle(drive.link, drive.on, drive=drive)
                )
        return AssurGroup(
            tuple(tree_joints),
            tuple(equations),
            tuple(self.links),
            self._assur_class(),
            tuple(self._levers()),
        )

    def _choose_bars(self) -> list[Link]:
        """Return as many links with just two pins as can be cut out with the tree still reaching the rest.

        Links on the ground are tried last, so that a rocker keeps its angle as a coordinate.
        """
        turned = {link for drive in self.drives for link in (drive.link, drive.on)}
        grounded = self._joints([self.topology.ground])

        def free_translations(bars: list[Link]) -> int:
            tree_joints = self._spanning_tree([link for link in self.links if link not in bars])[0]
            return sum(isinstance(tree_joint, FreeTranslation) for tree_joint in tree_joints)

        bars: list[Link] = []
        for link in sorted(self.links, key=lambda link: bool(grounded & set(self._pins(link)))):
            if len(self._pins(link)) == len(self._points(link)) == 2 and link not in turned:
                placed_joints = self.outer_joints | self._joints(set(self.links) - {*bars, link})
                supported = all(pin in placed_joints for bar in (*bars, link) for pin in self._pins(bar))
                bars += [link] * (supported and free_translations([*bars, link]) <= free_translations(bars))
        return [link for link in self.links if link in bars]

    def _spanning_tree(self, links: list[Link]) -> tuple[list[TreeJoint], list[Equation]]:
        """Return the tree joints that join each of `links` to an earlier one, and the cut pins' equations."""
        topology, placed, waiting = self.topology, list(self.known), list(links)
        tree_joints: list[TreeJoint] = []
        equations: list[Equation] = []
        while waiting:
            placed_joints = self._joints(placed)
            tree_joint = next(
                (
                    option
                    for link in waiting
                    for option in self._possible_tree_joints(link, placed, placed_joints)
                ),
                None,
            )
            if tree_joint is None:
                link = waiting[0]
                tree_joints += [FreeTranslation(link, f"link_{link}_shift_{axis}", axis) for axis in "xy"]
                tree_joint = Revolute(link, topology.turn_name(link), None)
            tree_joints.append(tree_joint)
            pivot = tree_joint.pivot if isinstance(tree_joint, Revolute) else None
            cut = [joint for joint in topology.joints_of[tree_joint.link] if joint in placed_joints - {pivot}]
            equations += [Coincidence(tree_joint.link, joint, axis) for joint in cut for axis in "xy"]
            placed.append(tree_joint.link)
            waiting.remove(tree_joint.link)
        return tree_joints, equations

    def _possible_tree_joints(
        self, link: Link, placed: list[Link], placed_joints: set[str]
    ) -> Iterator[Revolute | Prismatic]:
        """Yield each pin and slider that could join `link` to a link that is `placed`."""
        for joint in self.topology.joints_of[link]:
            if joint in placed_joints:
                yield Revolute(link, self.topology.turn_name(link), joint)
        for slider in self.sliders:
            if not slider.turns and {slider.link, slider.on} - set(placed) == {link}:
                yield Prismatic(link, self.topology.slide_name(slider), slider)

    def _levers(self) -> Iterator[Lever]:
        """Yield the size of each set of links that turn as one. The order of the links does not matter."""
        tied = [(each.link, each.on) for each in self.sliders if not each.turns]
        tied += [(drive.link, drive.on) for drive in self.drives if drive.is_angle]
        sets = _connected_sets([*self.links, *self.known], tied)
        for links in dict.fromkeys(sets[link] for link in self.links):
            if not links & set(self.known):
                yield tuple(term for link in self.links if link in links for term in self._lever_terms(link))

    def _lever_terms(self, link: Link) -> list[tuple[Link, str, str, float]]:
        """Return a link's terms of a `Lever`: from its one outer pivot to each point, or else every pair."""
        points = self._points(link)
        if len(pivots := [point for point in points if point in self.outer_joints]) == 1:
            return [(link, pivots[0], point, 1.0) for point in points if point != pivots[0]]
        return [(link, first, second, 2 / len(points)) for first, second in combinations(points, 2)]

    def _assur_class(self) -> int:
        """Return Artobolevsky's class of the group.

        It is 2 for a dyad, and otherwise the number of pairs in the most complex contour that the inner pairs
        close. A cylinder counts as a bar, a pin in a slot as a block, and links that a drive joins as one.
        """
        links, rigid = self.topology.links_at, list[tuple[Hashable, Hashable]]()
        pairs: dict[Hashable, set[Hashable]] = {
            joint: {link for link in links(joint) if link in self.links}
            for joint in self._joints(self.links) - self.outer_joints
        }
        bodies: list[Hashable] = list(self.links)
        for slider in self.sliders:
            if slider.turns:
                bodies.append(slider)
                pairs |= {(slider, link): {slider, link} for link in (slider.link, slider.on)}
            else:
                pairs[slider] = {slider.link, slider.on}
        for drive in self.drives:
            if drive.between:
                bodies.append(drive.key)
                pairs |= {end: pairs[end] | {drive.key} for end in drive.between if end in pairs}
            elif pair := drive.slider:
                rigid.append((pair if pair.turns else pair.link, pair.on))
            else:
                rigid.append((drive.link, drive.on))
        body = _connected_sets([*bodies, *self.known], rigid)
        moving = {body[each] for each in bodies if not body[each] & set(self.known)}
        inner = [ends for pair in pairs.values() if len(ends := {body[each] for each in pair}) > 1]
        inner = [ends for ends in inner if ends <= moving]
        if len(moving) <= 2:
            return 2
        return max(3, *(sum(each in ends for ends in inner) for each in moving), *_contour_sizes(inner))


def _connected_sets(
    items: Collection[Hashable], ties: Collection[tuple[Hashable, Hashable]]
) -> dict[Hashable, frozenset[Hashable]]:
    """Return for each item the set of all that `ties` connect it to, itself included."""
    sets = {item: frozenset([item]) for item in items}
    for first, second in ties:
        sets |= dict.fromkeys(both := sets[first] | sets[second], both)
    return sets


def _contour_sizes(pairs: list[set[frozenset[Hashable]]]) -> Iterator[int]:
    """Yield the number of kinematic pairs in the shortest closed contour through each of `pairs`."""
    for index, pair in enumerate(pairs):
        others = pairs[:index] + pairs[index + 1 :]
        for start in pair:
            reached = {start}
            for length in range(2, len(pairs) + 1):
                reached = reached.union(*(ends for ends in others if ends & reached))
                if reached & pair - {start}:
                    yield length
                    break
