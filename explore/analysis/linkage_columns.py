"""The columns of a linkage file's tables, which go by the names of its drives, joints, links and sliders."""

from kernels import Kinematics, Scalar, State
from kernels.forces.machine_forces import spring_efforts
from kernels.kinematics.closure import least_transmission
from kernels.kinematics.placement import Placement
from kernels.linkage.topology import Coordinate
from kernels.numerics.planar import degrees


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
