"""What the page joins up to draw a design: which pins make each link, and where a link's points go."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Float

from kernels import Load, LoadFunction, Machine, Vec
from kernels.forces.cylinder import pushed_crank
from kernels.kinematics.placement import Placement, place_named
from kernels.linkage.structure import Sliding

Columns: TypeAlias = Mapping[str, Float[np.ndarray, " pose"]]
HEAVY = 0.3
"""A link with this share of the moving mass has its centre of mass marked."""


def skeleton(machine: Machine) -> dict[str, Any]:
    """`loads` and `weight` name the series that follow a link's points."""
    layout, loads = machine.mechanism.layout(), (*machine.loads, *_held(machine))
    roles = {crank.link: "crank" for crank in layout.structure.cranks}
    roles |= {part.link: "slider" for part in layout.structure.followers if isinstance(part, Sliding)}
    carriers = [None if isinstance(load, LoadFunction) else load.link for load in loads]
    links = [
        {
            "role": roles.get(link, "link"),
            "pins": list(joints),
            "loads": [f"load{number}" for number, carrier in enumerate(carriers, 1) if carrier == link],
            "weight": f"weight{link}" if link in _heavy(machine) else None,
        }
        for link, joints in layout.joints.items()
        if link != layout.topology.ground
    ]
    return {
        "links": links,
        "pivots": [*layout.joints[layout.topology.ground], *(["anchor"] if machine.cylinder else [])],
        "guide": [layout.guide.axis.x, layout.guide.axis.y] if layout.guide else None,
    }


def stored_placement(machine: Machine, poses: Columns) -> Placement:
    """Where the links are at the poses of a stored stroke."""
    layout = machine.mechanism.layout()
    coordinates = {
        name: poses[f"{name}_m"] if f"{name}_m" in poses else np.radians(poses[f"{name}_deg"])
        for name in layout.structure.pose_names
    }
    return place_named(layout, coordinates)


def added_series(machine: Machine, placed: Placement, held: np.ndarray, points: Mapping[str, Vec]) -> Columns:
    """What a stored stroke lacks: `points`, a cylinder's pins, centres of mass, and loads while `held`."""
    frames, series = placed.frames, {}

    def add(name: str, unit: str, vector: Vec) -> None:
        for axis in "xy":
            series[f"{name}_{axis}_{unit}"] = np.broadcast_to(getattr(vector, axis), held.shape)

    for name, point in points.items():
        add(name, "m", point)
    if machine.cylinder:
        add("joint_anchor", "m", machine.cylinder.anchor)
        add("joint_lug", "m", frames[pushed_crank(placed).link].point(machine.cylinder.lug))
    for link in _heavy(machine):
        add(f"weight{link}", "m", frames[link].point(machine.masses[link].centre))
    for number, load in enumerate((*machine.loads, *_held(machine)), 1):
        if isinstance(load, LoadFunction) or load.link not in frames:  # A screw's nut is not drawn.
            continue
        add(f"load{number}_at", "m", frames[load.link].point(load.at))
        if number > len(machine.loads):
            add(f"load{number}", "N", load.force * held)
            series[f"load{number}_moment_Nm"] = load.moment * held
    return series


def _held(machine: Machine) -> tuple[Load, ...]:
    return machine.hold.loads if machine.hold else ()


def _heavy(machine: Machine) -> list[int]:
    total, links = sum(body.mass for body in machine.masses.values()), machine.mechanism.links()
    return [link for link, body in machine.masses.items() if link in links and body.mass > HEAVY * total]
