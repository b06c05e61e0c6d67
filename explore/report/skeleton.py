"""What the page needs to draw a design: which pins make each link, its points' paths, and its stack."""

import json
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Bool, Float

from explore.analysis.stroke_solver import slide_ranges
from explore.detail.parts import struts
from explore.detail.points import Slides, guide_ends
from explore.errors import InputError
from explore.export.symbols import obstacle_outline
from explore.problem.stored_poses import stored_loads
from kernels import Load, LoadFunction, Machine, Vec
from kernels.interface import (
    AnyLoad,
    Link,
    Placement,
    SlidingPair,
    job_progress,
    legs_of,
    mounts,
    place_at_coordinates,
)

PoseSeries: TypeAlias = Mapping[str, Float[np.ndarray, " pose"]]
"""One design's values over its stored poses, by column name."""
HEAVY_SHARE = 0.3
"""A link with this share of the moving mass has its centre of mass marked."""


def skeleton(machine: Machine) -> dict[str, Any]:
    """Return how the page joins a design's series of points into links, pivots, sliders and struts.

    A link's `marks`, `loads` and `weight` name the series that follow its points.
    """
    layout = machine.mechanism.layout()
    loads = [*(load for load, _ in stored_loads(machine)), *_holding_loads(machine)]
    roles = {crank.link: "crank" for crank in layout.structure.cranks}
    topology, block = layout.topology, _block_slider(machine)
    roles |= {block.link: "slider"} if block else {}
    fixed_mounts = [name for name, mount in mounts(machine).items() if mount.link == topology.ground]
    loaded_links = [None if isinstance(load, LoadFunction) else load.link for load in loads]
    coils = [spring.key for spring in topology.springs if spring.name not in machine.gas_struts]
    links = [
        {
            "name": str(link),
            "role": roles.get(link, "link"),
            "pins": list(joints),
            "marks": [name for name, (on, _) in _guide_points(machine, {}).items() if on == link],
            "loads": [f"load{number}" for number, loaded in enumerate(loaded_links, 1) if loaded == link],
            "weight": f"weight{link}" if link in _heavy_links(machine) else None,
        }
        for link, joints in layout.joints.items()
        if link != layout.topology.ground
    ]
    return {
        "links": links,
        "pivots": [*layout.joints[topology.ground], *fixed_mounts],
        "guide": [layout.guide.axis.x, layout.guide.axis.y] if block and layout.guide else None,
        "slots": [[slider.name, slider.turns] for slider in topology.sliders if not block],
        "struts": [[*ends, key in coils] for key, ends in struts(machine).items()],
        "obstacles": [[it.name, len(obstacle_outline(it))] for it in machine.obstacles],
        "legs": _legs(machine),
        "variableLoads": [f"load{len(loads) + at + 1}" for at in range(len(_variable_loads(machine)))],
        "actsAt": {it.name: f"joint_{it.at}" if it.at else f"slider {it.name}" for it in topology.sliders},
    }


def _legs(machine: Machine) -> list[dict[str, Any]]:
    """Return each leg's duty, its two poses, and the progress through the job at which it starts and ends."""
    legs = legs_of(machine)
    return [
        {
            "duty": leg.duty,
            "poses": [] if leg.sort == "sweep" else list(dict.fromkeys([leg.start, leg.stop])),
            "span": [job_progress(leg.number, end, len(legs)) for end in (0.0, 1.0)],
        }
        for leg in legs
    ]


def _block_slider(machine: Machine) -> SlidingPair | None:
    """Return the slider that is drawn as a block round its pins, or None."""
    return next((slider for slider in machine.mechanism.structure.topology.sliders if slider.block), None)


def _guide_points(machine: Machine, slides: Slides) -> dict[str, tuple[Link, Vec]]:
    """Return, by series name, the sliding point and the guide's ends of a linkage's sliders, with links."""
    layout, points = machine.mechanism.layout(), dict[str, tuple[Link, Vec]]()
    for link in () if _block_slider(machine) else layout.joints:
        points |= {f"slider {name}": (link, at) for name, at in guide_ends(layout, link, slides).items()}
        points |= {
            f"slider {it.name}": (link, layout.guides[it.name].at)
            for it in layout.topology.sliders
            if it.link == link
        }
    return points


def stored_placement(machine: Machine, poses: PoseSeries) -> Placement:
    """Return the links' positions at the poses of a stored stroke."""
    layout = machine.mechanism.layout()
    coordinates = {
        name: poses[f"{name}_m"] if f"{name}_m" in poses else np.radians(poses[f"{name}_deg"])
        for name in layout.structure.pose_names
    }
    return place_at_coordinates(layout, coordinates)


def added_series(
    machine: Machine,
    placed: Placement,
    held: Bool[np.ndarray, " pose"],
    load_case: Float[np.ndarray, " pose"],
    points: Mapping[str, Vec],
) -> PoseSeries:
    """Return the series that the page draws and a stored stroke lacks.

    They are `points`, the guides' points, a cylinder's pins, the centres of mass, the loads' points, and the
    loads that act only where `held` is true, or in the `load_case` of that number, which is NaN for none.
    """
    frames, series = placed.frames, dict[str, np.ndarray]()

    def add(name: str, unit: str, vector: Vec) -> None:
        for axis in "xy":
            series[f"{name}_{axis}_{unit}"] = np.broadcast_to(getattr(vector, axis), held.shape)

    for name, point in points.items():
        add(name, "m", point)
    for name, (link, at) in _guide_points(machine, slide_ranges(machine, placed)).items():
        add(name, "m", frames[link].point(at))
    for name, (link, at) in mounts(machine).items():
        add(f"joint_{name}", "m", frames[link].point(at))
    for obstacle in machine.obstacles:
        for number, corner in enumerate(obstacle_outline(obstacle)):
            add(f"obstacle {obstacle.name} {number}", "m", frames[obstacle.on].point(corner))
    for link in _heavy_links(machine):
        add(f"weight{link}", "m", frames[link].point(machine.masses[link].centre))
    shares: list[tuple[AnyLoad, np.ndarray | None]] = [(load, None) for load, _ in stored_loads(machine)]
    shares += [(load, held) for load in _holding_loads(machine)]
    # The last case may be one with no variable load, which is there for the stroke back.
    numbers = np.nan_to_num(load_case).astype(int)
    shares += [(load, np.array([0, *factors, 0])[numbers]) for load, factors in _variable_loads(machine)]
    for number, (load, share) in enumerate(shares, 1):
        if isinstance(load, LoadFunction) or load.link not in frames:  # A screw's nut is not drawn.
            continue
        add(f"load{number}_at", "m", frames[load.link].point(load.at))
        if share is not None and isinstance(load, Load):
            force = load.force.turned(frames[load.link].axis) if load.axes == "link" else load.force
            add(f"load{number}", "N", force * share)
            series[f"load{number}_moment_Nm"] = np.asarray(load.moment) * share
    return series


def _variable_loads(machine: Machine) -> list[tuple[Load, tuple[float, ...]]]:
    return [(load, variable.factors) for variable in machine.variable_loads for load in variable.loads]


def _holding_loads(machine: Machine) -> tuple[Load, ...]:
    return machine.hold.loads if machine.hold else ()


def _heavy_links(machine: Machine) -> list[Link]:
    total, links = sum(body.mass for body in machine.masses.values()), machine.mechanism.links()
    return [
        link for link, body in machine.masses.items() if link in links and body.mass > HEAVY_SHARE * total
    ]


def stack_for_page(
    record: str, machine: Machine, placed: Placement, source: str
) -> tuple[dict[str, Any], dict[str, Vec]]:
    """Return a `stack_record` as the page reads it, and the paths of the discs that are round no pin (m).

    Each disc of a body's outline becomes the name of the series that its centre follows, and its radius.
    """
    roles: dict[Link, str] = {crank.link: "driven" for crank in placed.layout.structure.cranks}
    roles |= dict.fromkeys(struts(machine), "strut")
    paths: dict[str, Vec] = {}
    try:
        stack = json.loads(record)
        for body in stack["bodies"]:
            body["role"], discs = roles.get(body["key"], "plain"), []
            for disc in body["discs"]:
                name = f"joint_{disc['pin']}" if "pin" in disc else f"disc{len(paths)}"
                if "at" in disc:
                    paths[name] = placed.frames[body["key"]].point(Vec(*disc["at"]))
                discs.append([name, disc["radius"]])
            body["discs"] = discs
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{source}: stack: in designs.parquet does not describe this design. Run the study again."
        ) from None
    return stack, paths
