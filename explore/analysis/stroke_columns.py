"""The columns of a stroke's table, and which of them belong to the drives, reactions and output.

Each name ends in its unit. A preset's columns follow the papers' notation, and a linkage's go by the names of
its drives, joints, links and sliders.
"""

from collections import OrderedDict
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool

from explore.units import column_name
from kernels import Kinematics, LoadFunction, Machine, Scalar, State
from kernels.interface import (
    Coordinate,
    DriveName,
    Link,
    Placement,
    Prismatic,
    degrees,
    least_transmission,
    namespace,
    peak_drives,
    pushed_crank,
    spring_efforts,
)

CRANK, OUTPUT = 5, 3
"""The numbers of a preset's first crank and of its output link."""


class DriveColumns(NamedTuple):
    """A drive's label, and the names of the columns of its travel, its speed and its torque or force."""

    label: str
    travel: str
    speed: str
    effort: str


class Output(NamedTuple):
    """A machine's output link, and the columns of its motion."""

    link: Link
    label: str
    coordinate: str
    """The link's slide or turn, by name."""
    columns: dict[str, str]
    """The columns of its `position`, and of its `speed` and `acceleration` if the table has them."""
    grounded: bool
    """Whether it turns or slides on the ground, so that its coordinate tells all its motion."""


def columns(machine: Machine, state: State, poses: int | None = None) -> dict[str, Scalar]:
    """Return every column of the table, in order, as arrays `[pose]`.

    Give the number of `poses` if `state.drive` may be a float.
    """
    found = (
        _preset_columns(machine, state)
        if machine.mechanism.structure.topology.numbered
        else linkage_columns(state) | _cylinder_columns(machine, state)
    )
    xp, shape = namespace(*found.values()), np.shape(state.drive) if poses is None else (poses,)
    # JAX sorts a plain dict's keys.
    return OrderedDict((name, xp.broadcast_to(value, shape)) for name, value in found.items())


def drives_of(machine: Machine) -> list[DriveColumns]:
    """Return each drive's column names, in order. A cylinder's force replaces its crank's torque."""
    topology = machine.mechanism.structure.topology

    def of(drive: Coordinate) -> DriveColumns:
        travel = column_name(topology.drive_name(drive), "deg" if drive.is_angle else "m")
        if machine.cylinder and drive == topology.drives[0]:
            return DriveColumns("cylinder", travel, "cylinder_speed_m_s", "drive_force_N")
        if not topology.numbered:
            return DriveColumns(str(drive.name), travel, _speed_column(drive), effort_column(drive))
        return DriveColumns(
            f"crank {drive.name}", travel, f"omega{drive.name}_rad_s", _torque_column(drive.name)
        )

    return [of(drive) for drive in topology.drives]


def leading_drive(machine: Machine) -> DriveColumns:
    """Return the column names of the first drive that moves, whose travel is a plot's abscissa."""
    gears = machine.motion.gears(machine.mechanism.structure).values()
    return next(
        (drive for drive, gear in zip(drives_of(machine), gears, strict=True) if gear), drives_of(machine)[0]
    )


def drive_columns(machine: Machine) -> list[str]:
    """Return the names of the effort columns over which the peak drive is taken. They have one unit."""
    drives = zip(machine.mechanism.structure.drives, drives_of(machine), strict=True)
    chosen = [names.effort for drive, names in drives if drive.name in peak_drives(machine)]
    return chosen[:1] if machine.cylinder else chosen


def reaction_columns(machine: Machine) -> dict[str, str]:
    """Return the name of the column of each reaction's magnitude, by pin, slider and thread."""
    topology, nut = machine.mechanism.structure.topology, machine.mechanism.nut()
    names = [*topology.pins, *(slider.name for slider in topology.sliders)]
    names += [*["anchor", "lug"] * bool(machine.cylinder), *(nut.leads if nut else ())]
    return {
        name: f"reaction_{name}_N"
        for name in (sorted(names, key=_joint_order) if topology.numbered else names)
    }


def output_of(machine: Machine) -> Output:
    """Return the output: a preset's link 3, or a linkage's first loaded link, or else its last placed one."""
    structure = machine.mechanism.structure
    topology, parts = structure.topology, ("position", "speed", "acceleration")
    loads = [*machine.loads, *(machine.hold.loads if machine.hold else ())]
    last = structure.groups[-1].tree_joints[-1] if structure.groups else structure.tree_joints[-1]
    link = next((load.link for load in loads if not isinstance(load, LoadFunction)), last.link)
    link = OUTPUT if topology.numbered else link
    slider = next(
        (it for it in topology.sliders if not it.turns and {it.link, it.on} == {link, topology.ground}), None
    )
    coordinate = topology.slide_name(slider) if slider else topology.turn_name(link)
    if topology.numbered:
        by_part = dict(zip(parts, _motion_columns(link, bool(slider)), strict=True))
        return Output(link, f"link {link}", coordinate, by_part, True)
    names = (
        [f"{coordinate}_m"]
        if slider
        else [f"link_{link}_{it}" for it in ("turn_deg", "omega_rad_s", "epsilon_rad_s2")]
    )
    pivoted = set(topology.joints_of[link]) & set(topology.joints_of[topology.ground])
    return Output(link, str(link), coordinate, dict(zip(parts, names, strict=False)), bool(slider or pivoted))


def _preset_columns(machine: Machine, state: State) -> dict[str, Scalar]:
    return (
        _preset_movement_columns(machine, state)
        | _preset_force_columns(machine, state)
        | _preset_detail_columns(state)
    )


def _torque_column(crank: DriveName) -> str:
    return "drive_torque_Nm" if crank == CRANK else f"drive{crank}_torque_Nm"


def _motion_columns(link: Link, slides: bool) -> tuple[str, str, str]:
    """Return the names of the columns of a preset link's position, speed and acceleration."""
    if slides:
        return "slide_m", "slide_speed_m_s", "slide_accel_m_s2"
    return f"phi{link}_deg", f"omega{link}_rad_s", f"epsilon{link}_rad_s2"


def _preset_movement_columns(machine: Machine, state: State) -> dict[str, Scalar]:
    structure = machine.mechanism.structure
    found = {f"phi{link}_deg": degrees(angle) for link, angle in sorted(state.crank_angles.items())}
    sliding = [part.link for part in structure.passive_joints if isinstance(part, Prismatic)]
    for link in sorted(part.link for part in (*structure.passive_joints, *structure.bars)):
        if slides := link in sliding:
            axis = state.axis(link)
            values = (
                state.coordinate("slide"),
                state.velocity(link).dot(axis),
                state.acceleration(link).dot(axis),
            )
        else:
            values = degrees(state.coordinate(f"phi{link}")), state.omega(link), state.epsilon(link)
        found |= zip(_motion_columns(link, slides), values, strict=True)
    if nut := machine.mechanism.nut():
        moved, axis = state.coordinate("slide") - machine.assembly["slide"], state.axis(nut.link)
        found |= {
            "nut_travel_m": nut.travel(moved),
            "nut_speed_m_s": state.velocity(nut.link).dot(axis),
            "nut_accel_m_s2": state.acceleration(nut.link).dot(axis),
            "nut_turn_deg": degrees(nut.turn(moved)),
            "nut_omega_rad_s": state.omega(nut.link),
            "nut_epsilon_rad_s2": state.epsilon(nut.link),
        }
    return found


def _joint_order(name: str) -> tuple[bool, str]:
    """Return the sort key of a preset's joint: O first, then by name."""
    return name != "O", name


def _preset_force_columns(machine: Machine, state: State) -> dict[str, Scalar]:
    joints = sorted(state.reactions, key=_joint_order)
    found = {f"reaction_{joint}_N": state.reactions[joint].length() for joint in joints}
    found |= {_torque_column(crank): torque for crank, torque in sorted(state.torques.items())}
    found |= _cylinder_columns(machine, state)
    found["drive_power_W"] = state.power
    if state.placed.layout.guide is not None:
        found["guide_moment_Nm"] = state.held.guide_moment
    return found | {f"{thread}_moment_Nm": moment for thread, moment in state.held.thread_moments.items()}


def _cylinder_columns(machine: Machine, state: State) -> dict[str, Scalar]:
    """Return the columns of `Machine.cylinder`, or none if there is no cylinder."""
    if not (cylinder := machine.cylinder):
        return {}
    return {f"reaction_{pin}_N": state.reactions[pin].length() for pin in ("anchor", "lug")} | {
        "drive_force_N": state.drive,
        "cylinder_length_m": cylinder.span(state.placed).length(),
        "cylinder_speed_m_s": cylinder.lever(state.placed) * state.omega(pushed_crank(state.placed).link),
    }


def _preset_detail_columns(state: State) -> dict[str, Scalar]:
    """Return the transmission, the cranks' speeds, and the x and y of each joint and reaction."""
    found = {"transmission": least_transmission(state.placed)}
    found |= {f"omega{crank}_rad_s": state.omega(crank) for crank in sorted(state.torques)}
    for pattern, vectors in (("joint_{}_{}_m", state.joints), ("reaction_{}_{}_N", state.reactions)):
        for name in sorted(vectors, key=_joint_order):
            found |= {pattern.format(name, "x"): vectors[name].x, pattern.format(name, "y"): vectors[name].y}
    return found


def effort_column(part: Coordinate) -> str:
    """Return the name of the column of a drive's or a spring's torque or force."""
    return f"{part.role}_{part.name}_{'torque_Nm' if part.is_angle else 'force_N'}"


def _speed_column(drive: Coordinate) -> str:
    return f"drive_{drive.name}_speed_{'rad_s' if drive.is_angle else 'm_s'}"


def joint_columns(placed: Placement) -> dict[str, Scalar]:
    """Return the columns of each joint's x and y (m)."""
    return {
        f"joint_{name}_{axis}_m": getattr(placed.joints[name], axis)
        for name in placed.layout.topology.members
        for axis in "xy"
    }


def linkage_columns(state: State) -> dict[str, Scalar]:
    """Return a linkage's columns in order, less those of `Machine.cylinder`. A constant may be a float."""
    topology, found = state.placed.layout.topology, {}
    for drive in topology.drives:
        travel = state.crank_angles[drive.name]
        found[f"drive_{drive.name}_travel_{'deg' if drive.is_angle else 'm'}"] = (
            degrees(travel) if drive.is_angle else travel
        )
        found[effort_column(drive)] = state.torques[drive.name]
    found |= joint_columns(state.placed) | _link_columns(state) | _linkage_reaction_columns(state)
    found |= zip(map(effort_column, topology.springs), spring_efforts(state).values(), strict=True)
    for drive in topology.drives:
        found[_speed_column(drive)] = state.speed(topology.drive_name(drive))
        if drive.between:
            found[f"drive_{drive.name}_length_m"] = state.placed.between(*drive.between).length()
    return found | {"drive_power_W": state.power, "transmission": least_transmission(state.placed)}


def _link_columns(state: Kinematics) -> dict[str, Scalar]:
    topology, found = state.placed.layout.topology, {}
    for link, _ in topology.links[1:]:
        found[f"link_{link}_turn_deg"] = degrees(state.coordinate(topology.turn_name(link)))
        found[f"link_{link}_omega_rad_s"] = state.omega(link)
        found[f"link_{link}_epsilon_rad_s2"] = state.epsilon(link)
    return found


def _linkage_reaction_columns(state: State) -> dict[str, Scalar]:
    structure, found = state.placed.layout.structure, {}
    topology = structure.topology
    for pin in topology.pins:
        found[f"reaction_{pin}_N"] = state.reactions[pin].length()
        for link in topology.links_at(pin):
            force = state.held.force_on(structure, pin, link)
            found |= {f"reaction_{pin}_on_{link}_x_N": force.x, f"reaction_{pin}_on_{link}_y_N": force.y}
    for slider in topology.sliders:
        found[f"slider_{slider.name}_travel_m"] = state.coordinate(topology.slide_name(slider))
        found[f"reaction_{slider.name}_N"] = state.reactions[slider.name].length()
        if not slider.turns:
            found[f"slider_{slider.name}_moment_Nm"] = state.held.guide_moments[slider.name]
    return found


def peak_columns(machine: Machine) -> tuple[list[str], list[str]]:
    """Return the columns over which the peak reaction is taken, and those of the peak drive."""
    reactions = reaction_columns(machine).items()
    counted = [name for joint, name in reactions if joint not in machine.exclude_from_peak]
    return counted, drive_columns(machine)


def holding_rows(table: pd.DataFrame) -> Bool[np.ndarray, " row"]:
    """Return which rows of a stroke's table are of the holding case."""
    return (table["case"] == "hold").to_numpy() if "case" in table else np.zeros(len(table), bool)
