"""`[topology]` of a job file: the links that other topologies keep, and where their new joints may lie."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from explore.formats import Section
from explore.formats.wording import fold
from explore.problem.free import AXES, bounding_box, drawing_size
from explore.problem.job import FreeNumber, KeptLinks, Range, Rectangle
from explore.units import split_column
from kernels import Hand, Linkage, Machine
from kernels.interface import COUNT_WORDS, LINK_COUNTS, Link, Topology, loads_in_any_case


def opens_mounts(machine: Machine) -> bool:
    """Return whether the cylinders' mounts are part of the topology: with duties, or with several drives."""
    return bool(machine.duties) or len(machine.mechanism.structure.drives) > 1


def link_counts(machine: Machine) -> Sequence[int]:
    """Return the numbers of links that the machine's drives can move. They are odd if the drives are even."""
    if not opens_mounts(machine):
        return LINK_COUNTS
    drives = len(machine.mechanism.structure.drives)
    return [links for links in COUNT_WORDS if links > drives and (links + drives) % 2]


def read_kept(
    table: Section, machine: Machine, free: Mapping[str, FreeNumber], columns: Iterable[str]
) -> KeptLinks:
    """Return the part of the linkage that other topologies keep, from the table `[topology]`.

    That is what `keep` names, and all that the drives, loads, springs, poses and these `columns` need. Where
    the mounts are open, `keep` is by default the links that have a mass: rivals must not win by
    weighing nothing.
    """
    table.allow("links", "keep", "space", "base")
    linkage, open_mounts = machine.mechanism.linkage(), opens_mounts(machine)
    whole = linkage.topology
    known = [*whole.joints_of, *whole.members, *(slider.name for slider in whole.sliders)]
    names: set[Link] = {*machine.exclude_from_peak, *_needed_by_job(machine, open_mounts)}
    if "keep" in table:
        names.update(table.choices("keep", known))
    elif open_mounts:
        names.update(machine.masses)
    conditions = [name for pose in machine.poses for name in (*pose.conditions, *dict(pose.same_as))]
    for column in (*columns, *conditions):
        read = {name for name in known if f"_{name}_" in f"{split_column(column)[0]}_"}
        pins = read & set(whole.pins) if column.startswith("reaction_") else ()
        names |= read | {link for pin in pins for link in whole.links_at(pin)}
    topology = _with_open_mounts(whole, names) if open_mounts else _kept_topology(whole, names)

    on_links = {name for _, joints in topology.links for name in joints}
    dropped = {("joints", fold(name)) for name in whole.members if name not in on_links}
    dropped |= {("mass", fold(link)) for link in whole.joints_of if link not in topology.joints_of}
    dropped |= {("slider", fold(it.name)) for it in whole.sliders if it not in topology.sliders}
    variables = tuple(name for name, it in free.items() if it.path[:2] not in dropped)
    if open_mounts:
        return KeptLinks(topology, variables, *_rooms(table, linkage, topology, free), mounts_are_open=True)
    size = drawing_size(linkage)
    space = _read_rectangle(
        table.section("space"), [(low - size / 2, high + size / 2) for low, high in bounding_box(linkage)]
    )
    return KeptLinks(
        topology, variables, space, {whole.ground: _read_rectangle(table.section("base"), space)}
    )


def _rooms(
    table: Section, linkage: Linkage, kept: Topology, free: Mapping[str, FreeNumber]
) -> tuple[Rectangle, dict[Link, Rectangle]]:
    """Return where new pins may lie: anywhere, and on each kept link.

    By default that is where the drawing has, or `[free]` allows, the pins of that link.
    """
    whole = linkage.topology
    points = {name: at for joints in linkage.joints.values() for name, at in joints.items()}

    def round_about(joints: Sequence[str]) -> list[Range]:
        ranges = []
        for axis in AXES:
            ends = [float(getattr(points[name], axis)) for name in joints]
            ends += [end for name in joints if (it := free.get(f"joint_{name}_{axis}")) for end in it.bounds]
            ranges.append((min(ends), max(ends)))
        return ranges

    space = _read_rectangle(table.section("space"), round_about(list(points)))
    rooms: dict[Link, Rectangle] = {}
    for link in kept.joints_of:
        pins = [name for name in whole.joints_of[link] if name in whole.pins]
        own = round_about(pins) if len(pins) > 1 else space
        if link == whole.ground:
            rooms[link] = _read_rectangle(table.section("base"), own)
        elif "space" not in table:
            rooms[link] = own[0], own[1]
    return space, rooms


def _read_rectangle(table: Section, default: Sequence[Range]) -> Rectangle:
    table.allow(*AXES)
    x, y = (
        table.bounds(axis, "m") if axis in table else ends for axis, ends in zip(AXES, default, strict=True)
    )
    return x, y


def _needed_by_job(machine: Machine, open_mounts: bool) -> set[Link]:
    """Return the names of the links, joints and sliders at which a drive, a spring or a load acts."""
    linkage = machine.mechanism.linkage()
    parts = [
        *(it for it in linkage.topology.drives if not (open_mounts and it.between)),
        *linkage.topology.springs,
    ]
    names: set[Any] = {obstacle.on for obstacle in machine.obstacles}
    names |= {rating.handle for rating in machine.ratings.values() if isinstance(rating, Hand)}
    for load in map(vars, loads_in_any_case(machine)):
        names |= {
            load["link"],
            *(name for name, at in linkage.joints[load["link"]].items() if at is load["at"]),
        }
        if (
            over := linkage.topology.coordinates.get(load.get("over"))
        ) and over not in linkage.topology.drives:
            parts.append(over)
    for part in parts:
        names |= {part.link, part.on, *(part.between or ()), part.slider and part.slider.name}
    return names


def _with_open_mounts(whole: Topology, names: set[Link]) -> Topology:
    """Return the `_kept_topology` with all the pins between its links, and their tracked points.

    A cylinder keeps both its mounts if either is named, or is such a pin.
    """
    while True:
        kept = _kept_topology(whole, names).joints_of
        on_kept = {name: [it for it in whole.links_at(name) if it in kept] for name in whole.members}
        joints = {name for name, links in on_kept.items() if len(links) >= (2 if name in whole.pins else 1)}
        held = {*names, *joints, *(name for own in kept.values() for name in own)}
        mounts = {pin for it in whole.drives if held & set(it.between or ()) for pin in it.between or ()}
        if joints | mounts <= names:
            return _kept_topology(whole, names)
        names = names | joints | mounts


def _kept_topology(whole: Topology, names: set[Link]) -> Topology:
    """Return the named links, a link for each named joint, and their pivots and guides on the ground."""
    ground = whole.ground
    links = {ground} | {link for link in whole.joints_of if link in names}
    links |= {link for slider in whole.sliders if slider.name in names for link in (slider.link, slider.on)}
    for joint in (joint for joint in whole.members if joint in names):
        moving = [link for link in whole.links_at(joint) if link != ground]
        links |= set() if links.intersection(moving) else set(moving[:1])
    sliders = tuple(
        it
        for it in whole.sliders
        if {it.link, it.on} <= links and (ground in (it.link, it.on) or it.name in names)
    )
    hinged = [{ground, link} for link in links - {ground}] + [{it.link, it.on} for it in whole.drives]
    joints = names | {it for it in whole.pins for pair in hinged if pair <= set(whole.links_at(it))}
    joints |= {slider.at for slider in sliders if slider.at}
    kept = tuple(
        (link, tuple(it for it in own if it in joints)) for link, own in whole.links if link in links
    )
    return replace(whole, links=kept, sliders=sliders)
