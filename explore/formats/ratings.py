"""Reading and writing drives and gas struts as they are bought, and the pump."""

from __future__ import annotations

from typing import Any

from explore.formats.section import Section
from explore.units import format_quantity, in_unit
from kernels import GasStrut, GearMotor, Hand, HydraulicCylinder, Linkage, Rating
from kernels.interface import Coordinate, DriveName, Topology

CYLINDER_KEYS = ("bore", "rod", "pressure", "count")
MOTOR_KEYS = ("gear_ratio", "rotor_inertia", "torque_speed", "speed_fluctuation")
RATING_KEYS = ("most_effort", "range", *CYLINDER_KEYS, *MOTOR_KEYS, "handle")
"""The keys of `[drive.NAME]` that say what it can give."""
GAS_STRUT_KEYS = ("extended_force", "compressed_force", "extended_length", "stroke", "friction", "count")
OTHER_SPELLINGS = {"extended_force": "force_extended", "compressed_force": "force_compressed"}
"""Catalogues name a gas strut's two forces either way."""
MOST_SIDE_BY_SIDE = 100
LEAST_PRESSURE = 5e3
"""A pressure under this (Pa) is one in bar or MPa that lacks its unit. No air cylinder works at it."""


def travel_unit(drive: Coordinate) -> str:
    """Return the column unit of a drive's travel."""
    return "deg" if drive.is_angle else "m"


def read_ratings(document: Section, topology: Topology) -> dict[DriveName, Rating]:
    """Read the rating of each drive that has one."""
    ratings = {}
    for drive in topology.drives:
        table = document.section("drive").section(str(drive.name))
        if any(key in table for key in RATING_KEYS):
            ratings[drive.name] = _read_rating(table, drive, topology)
    if "cylinder" in document and (first := topology.drives[0].name) in ratings:
        raise document.error(
            "cylinder",
            f"drives {first}, which has a rating. Give the cylinder as a drive between two joints.",
        )
    hands = [str(name) for name, rating in ratings.items() if isinstance(rating, Hand)]
    if len(hands) > 1:
        raise document.section("drive").section(hands[1]).error("handle", "is a second hand. Keep one.")
    return ratings


def _read_rating(table: Section, drive: Coordinate, topology: Topology) -> Rating:
    ends = table.bounds("range", travel_unit(drive)) if "range" in table else None
    if ends and ends[0] == ends[1]:
        raise table.error("range", "has no length. Give the least and the greatest travel.")
    if not drive.is_angle:
        table.refuse((*MOTOR_KEYS, "handle"), "belongs to a drive that turns a link. Remove it.")
        if any(key in table for key in CYLINDER_KEYS):
            return _read_cylinder(table, ends)
        return Rating(most_effort=table.quantity("most_effort", "N", None, positive=True), range=ends)

    table.refuse(CYLINDER_KEYS, "belongs to a hydraulic cylinder, and this drive turns a link. Remove it.")
    if "handle" in table:
        table.refuse(MOTOR_KEYS, "belongs to a motor, and this drive has a handle. Remove it.")
        handle = table.choice("handle", topology.joints_of[drive.link])
        if handle in topology.joints_of[drive.on]:
            raise table.error(
                "handle", f"{handle} is the hinge, where a hand has no lever. Name another point."
            )
        return Hand(handle, most_effort=table.quantity("most_effort", "N", None, positive=True), range=ends)
    most = table.quantity("most_effort", "Nm", None, positive=True)
    if not any(key in table for key in MOTOR_KEYS):
        return Rating(most_effort=most, range=ends)
    fluctuation = table.quantity("speed_fluctuation", "", None, positive=True)
    if fluctuation is not None and fluctuation >= 1:
        raise table.error(
            "speed_fluctuation", 'is a share of the mean speed. Give one such as 0.1 or "10 %".'
        )
    return GearMotor(
        table.quantity("gear_ratio", "", 1.0, positive=True),
        table.quantity("rotor_inertia", "kgm2", 0.0, non_negative=True),
        _read_torque_speed(table),
        fluctuation,
        most_effort=most,
        range=ends,
    )


def _read_cylinder(table: Section, ends: tuple[float, float] | None) -> HydraulicCylinder:
    table.refuse(["most_effort"], "follows from the bore, the rod and the pressure. Remove it.")
    bore = table.quantity("bore", "m", positive=True)
    rod = table.quantity("rod", "m", positive=True)
    pressure = table.quantity("pressure", "Pa", positive=True)
    if rod >= bore:
        raise table.error("rod", "is as thick as the bore, or thicker. Give both as diameters.")
    if pressure < LEAST_PRESSURE:
        raise table.error(
            "pressure", f'is only {format_quantity(pressure, "Pa")}. Write its unit: "280 bar".'
        )
    count = table.integer("count", 1, low=1, high=MOST_SIDE_BY_SIDE)
    return HydraulicCylinder(bore, rod, pressure, count, range=ends)


def _read_torque_speed(table: Section) -> tuple[tuple[float, float], ...]:
    if "torque_speed" not in table:
        return ()
    columns = table.table("torque_speed", {"speed": "rad_s", "torque": "Nm"}, sorted_by="speed")
    speeds, torques = columns["speed"], columns["torque"]
    if speeds[0] < 0 or torques.min() < 0 or not torques.any():
        raise table.error(
            "torque_speed", "holds for both ways of turning. Give its speeds and torques as sizes."
        )
    return tuple(zip(speeds.tolist(), torques.tolist(), strict=True))


def is_gas_strut(table: Section) -> bool:
    """Return whether a `[spring.NAME]` is a gas strut."""
    return any(key in table for key in (*GAS_STRUT_KEYS, *OTHER_SPELLINGS.values()))


def read_gas_struts(document: Section, linkage: Linkage) -> dict[str, GasStrut]:
    """Read each spring that is a gas strut."""
    struts = {}
    for name in (str(spring.name) for spring in linkage.topology.springs):
        table = document.section("spring").section(name)
        if is_gas_strut(table):
            struts[name] = _read_gas_strut(table)
    return struts


def _read_force(table: Section, key: str, other_spelling: str) -> float:
    if key in table:
        table.refuse([other_spelling], f"is {key} again. Keep one.")
    return table.quantity(other_spelling if other_spelling in table else key, "N", positive=True)


def _read_gas_strut(table: Section) -> GasStrut:
    extended, compressed = (_read_force(table, *keys) for keys in OTHER_SPELLINGS.items())
    length = table.quantity("extended_length", "m", positive=True)
    stroke = table.quantity("stroke", "m", positive=True)
    if compressed < extended:
        raise table.error("compressed_force", "is under extended_force, but gas pushes harder. Swap the two.")
    if stroke >= length:
        raise table.error("stroke", "is as long as the strut. Give extended_length from eye to eye.")
    friction = table.quantity("friction", "N", 0.0, non_negative=True)
    count = table.integer("count", 1, low=1, high=MOST_SIDE_BY_SIDE)
    return GasStrut(extended, compressed, length, stroke, friction, count)


def read_pump(document: Section, ratings: dict[DriveName, Rating]) -> float | None:
    """Read the flow of `[pump]` (m³/s), or None if there is none."""
    if "pump" not in document:
        return None
    table = document.section("pump")
    table.allow("flow")
    if not any(isinstance(rating, HydraulicCylinder) for rating in ratings.values()):
        raise table.error("", "feeds no cylinder. Give a drive its bore, rod and pressure, or remove it.")
    flow = table.quantity("flow", "m3_s", positive=True)
    if flow >= 1:
        raise table.error("flow", f'is {flow:g} m³/s, which no pump gives. Write its unit: "200 L/min".')
    return flow


def rating_keys(drive: Coordinate, rating: Rating) -> dict[str, Any]:
    """Return the keys of `[drive.NAME]` that state a rating."""
    keys: dict[str, Any] = {}
    if isinstance(rating, HydraulicCylinder):
        keys = {key: getattr(rating, key) for key in CYLINDER_KEYS}
    elif isinstance(rating, Hand):
        keys = {"handle": rating.handle}
    elif isinstance(rating, GearMotor):
        keys = {"gear_ratio": rating.gear_ratio, "rotor_inertia": rating.rotor_inertia}
        if rating.torque_speed:
            keys["torque_speed.speed_rad_s"], keys["torque_speed.torque_Nm"] = zip(
                *rating.torque_speed, strict=True
            )
        if rating.speed_fluctuation is not None:
            keys["speed_fluctuation"] = rating.speed_fluctuation
    if rating.most_effort is not None:
        keys["most_effort"] = rating.most_effort
    if rating.range is not None:
        keys["range"] = [in_unit(end, travel_unit(drive)) for end in rating.range]
    return keys


def gas_strut_keys(strut: GasStrut) -> dict[str, Any]:
    """Return the keys of `[spring.NAME]` that state a gas strut."""
    return {key: getattr(strut, key) for key in GAS_STRUT_KEYS}
