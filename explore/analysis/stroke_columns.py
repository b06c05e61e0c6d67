"""The columns of a stroke's table, and which of them play which part. Each name ends in its unit.

The columns of a named kind's tables, in the papers' notation.

The columns of a linkage file's tables, which go by the names of its drives, joints, links and sliders.
"""

from collections import OrderedDict
from typing import NamedTuple

from explore.units import column_name
from kernels import Kinematics, LoadFunction, Machine, Scalar, State
from kernels.interface import (
    Coordinate,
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


class DriveColumns(NamedTuple):
    label: str
    travel: str
    speed: str
    effort: str


class Output(NamedTuple):
    """What a machine is there to move."""

    link: Link
    label: str
    coordinate: str
    """The link's slide or turn, by name."""
    columns: dict[str, str]
    """Of its `position`, and of its `speed` and `acceleration` if the table has them."""
    grounded: bool
    """Whether it turns or slides on the ground, so that its coordinate tells all its motion."""


def columns(machine: Machine, state: State, poses: int | None = None) -> dict[str, Scalar]:
    """Arrays `[pose]`, in the table's order. Give the number of `poses` if the drive is a float."""
    found = (
        preset_columns(machine, state)
        if _is_preset(machine)
        else linkage_columns(state) | cylinder_columns(machine, state)
    )
    xp, shape = namespace(*found.values()), state.drive.shape if poses is None else (poses,)
    # JAX sorts a plain dict's keys.
    return OrderedDict((name, xp.broadcast_to(value, shape)) for name, value in found.items())


def _is_preset(machine: Machine) -> bool:
    return machine.mechanism.structure.topology.numbered


def drives_of(machine: Machine) -> list[DriveColumns]:
    """For each drive, in order. A machine's cylinder takes the place of its crank's torque."""
    topology = machine.mechanism.structure.topology

    def of(drive: Coordinate) -> DriveColumns:
        travel = column_name(topology.drive_name(drive), "deg" if drive.is_angle else "m")
        if machine.cylinder and drive == topology.drives[0]:
            return DriveColumns("cylinder", travel, "cylinder_speed_m_s", "drive_force_N")
        if not topology.numbered:
            return DriveColumns(drive.name, travel, speed_column(drive), effort_column(drive))
        return DriveColumns(
            f"crank {drive.name}", travel, f"omega{drive.name}_rad_s", torque_column(drive.name)
        )

    return [of(drive) for drive in topology.drives]


def leading_drive(machine: Machine) -> DriveColumns:
    """The first that moves: a plot's abscissa."""
    gears = machine.motion.gears(machine.mechanism.structure).values()
    return next(
        (drive for drive, gear in zip(drives_of(machine), gears, strict=True) if gear), drives_of(machine)[0]
    )


def drive_columns(machine: Machine) -> list[str]:
    """The efforts over which the peak drive is taken. They have one unit."""
    named = zip(machine.mechanism.structure.drives, drives_of(machine), strict=True)
    chosen = [columns.effort for drive, columns in named if drive.name in peak_drives(machine)]
    return chosen[:1] if machine.cylinder else chosen


def reaction_columns(machine: Machine) -> dict[str, str]:
    """By pin, slider and thread, the column of its reaction's magnitude."""
    topology, nut = machine.mechanism.structure.topology, machine.mechanism.nut()
    names = [*topology.pins, *(slider.name for slider in topology.sliders)]
    names += [*["anchor", "lug"] * bool(machine.cylinder), *(nut.leads if nut else ())]
    return {
        name: f"reaction_{name}_N"
        for name in (sorted(names, key=joint_order) if topology.numbered else names)
    }


def output_of(machine: Machine) -> Output:
    """Link 3 of a named kind. Of a linkage, the link that has the first load, or else the one placed last."""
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
        return Output(
            link,
            f"link {link}",
            coordinate,
            dict(zip(parts, motion_columns(link, bool(slider)), strict=True)),
            True,
        )
    names = (
        [f"{coordinate}_m"]
        if slider
        else [f"link_{link}_{it}" for it in ("turn_deg", "omega_rad_s", "epsilon_rad_s2")]
    )
    pivoted = set(topology.joints_of[link]) & set(topology.joints_of[topology.ground])
    return Output(link, str(link), coordinate, dict(zip(parts, names, strict=False)), bool(slider or pivoted))


CRANK, OUTPUT = 5, 3


def preset_columns(machine: Machine, state: State) -> dict[str, Scalar]:
    return _movement(machine, state) | _forces(machine, state) | _details(state)


def torque_column(crank: int) -> str:
    return "drive_torque_Nm" if crank == CRANK else f"drive{crank}_torque_Nm"


def motion_columns(link: int, slides: bool) -> tuple[str, str, str]:
    if slides:
        return "slide_m", "slide_speed_m_s", "slide_accel_m_s2"
    return f"phi{link}_deg", f"omega{link}_rad_s", f"epsilon{link}_rad_s2"


def _movement(machine: Machine, state: State) -> dict[str, Scalar]:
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
        found |= zip(motion_columns(link, slides), values, strict=True)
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


def joint_order(name: str) -> tuple[bool, str]:
    return name != "O", name


def _forces(machine: Machine, state: State) -> dict[str, Scalar]:
    joints = sorted(state.reactions, key=joint_order)
    found = {f"reaction_{joint}_N": state.reactions[joint].length() for joint in joints}
    found |= {torque_column(crank): torque for crank, torque in sorted(state.torques.items())}
    found |= cylinder_columns(machine, state)
    found["drive_power_W"] = state.power
    if state.placed.layout.guide is not None:
        found["guide_moment_Nm"] = state.held.guide_moment
    return found | {f"{thread}_moment_Nm": moment for thread, moment in state.held.thread_moments.items()}


def cylinder_columns(machine: Machine, state: State) -> dict[str, Scalar]:
    """Those of `Machine.cylinder`, if it has one."""
    if not (cylinder := machine.cylinder):
        return {}
    return {f"reaction_{pin}_N": state.reactions[pin].length() for pin in ("anchor", "lug")} | {
        "drive_force_N": state.drive,
        "cylinder_length_m": cylinder.span(state.placed).length(),
        "cylinder_speed_m_s": cylinder.lever(state.placed) * state.omega(pushed_crank(state.placed).link),
    }


def _details(state: State) -> dict[str, Scalar]:
    found = {"transmission": least_transmission(state.placed)}
    found |= {f"omega{crank}_rad_s": state.omega(crank) for crank in sorted(state.torques)}
    for pattern, vectors in (("joint_{}_{}_m", state.joints), ("reaction_{}_{}_N", state.reactions)):
        for name in sorted(vectors, key=joint_order):
            found |= {pattern.format(name, "x"): vectors[name].x, pattern.format(name, "y"): vectors[name].y}
    return found


def effort_column(part: Coordinate) -> str:
    """Of a drive or a spring."""
    return f"{part.role}_{part.name}_{'torque_Nm' if part.is_angle else 'force_N'}"


def speed_column(drive: Coordinate) -> str:
    return f"drive_{drive.name}_speed_{'rad_s' if drive.is_angle else 'm_s'}"


def joint_columns(placed: Placement) -> dict[str, Scalar]:
    return {
        f"joint_{name}_{axis}_m": getattr(placed.joints[name], axis)
        for name in placed.layout.topology.members
        for axis in "xy"
    }


def linkage_columns(state: State) -> dict[str, Scalar]:
    topology, found = state.placed.layout.topology, {}
    for drive in topology.drives:
        travel = state.crank_angles[drive.name]
        found[f"drive_{drive.name}_travel_{'deg' if drive.is_angle else 'm'}"] = (
            degrees(travel) if drive.is_angle else travel
        )
        found[effort_column(drive)] = state.torques[drive.name]
    found |= joint_columns(state.placed) | _link_columns(state) | _reaction_columns(state)
    found |= zip(map(effort_column, topology.springs), spring_efforts(state).values(), strict=True)
    for drive in topology.drives:
        found[speed_column(drive)] = state.speed(topology.drive_name(drive))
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


def _reaction_columns(state: State) -> dict[str, Scalar]:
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
