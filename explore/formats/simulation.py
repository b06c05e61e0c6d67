"""Reading a mechanism file's `[simulation]`: the duration, and each drive's start and effort."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from explore.formats import Section
from explore.formats.mechanism import MechanismFile
from explore.formats.vocabulary import vocabulary_of
from kernels import GearMotor, Hand
from kernels.dynamics import DriveTable, Effort, Motor
from kernels.interface import Actuator, DriveName, actuators, counted_from_lowest, crank_cylinders

MAX_ROWS = 100_000
DEFAULT_INTERVALS = 500
DEFAULT_STEPS, MAX_STEPS = 200_000, 10_000_000
DEFAULT_TOLERANCE, TOLERANCE_RANGE = 1e-10, (1e-13, 1e-4)
_KEYS = ("duration", "step", "tolerance", "max_steps")

_DriveSettings = tuple[dict[DriveName, float], dict[DriveName, float], dict[DriveName, Effort]]
"""By drive: its starting position, its starting speed, and its effort."""


@dataclass(frozen=True)
class Simulation:
    """The settings of a simulation. The dicts go by a preset's crank number or a linkage's drive name."""

    angles: dict[DriveName, float]
    """Each drive's position at the start (rad). It is zero for a linkage, which starts as drawn."""
    speeds: dict[DriveName, float]
    """Each drive's speed at the start (rad/s or m/s)."""
    drives: dict[DriveName, Effort]
    """Each drive's effort (N·m or N): a constant, a table over time, or a motor."""
    times: Float[np.ndarray, " row"]
    """The times of the rows of results (s)."""
    tolerance: float
    """The integrator's error tolerance."""
    max_steps: int
    """The most steps that the integrator may take."""


def read_simulation(file: MechanismFile) -> Simulation:
    """Read `[simulation]`, and check that the rest of the file can be simulated."""
    document, machine = file.document, file.machine
    if "simulation" not in document:
        raise document.error("simulation", 'is missing. Add a [simulation] table with "duration = ...".')
    if not machine.mechanism.structure.drives:
        raise document.error(
            "simulation", "needs a linkage that can move, and this is a structure. Remove it."
        )
    if machine.duties:
        raise document.error(
            "duty", "prescribes the motion that a simulation finds. Simulate a copy without it."
        )
    for name in machine.gas_struts:
        raise document.section("spring").error(
            name, "is a gas strut, which is not simulated. Give a coil spring."
        )
    for drive, rating in machine.ratings.items():
        if isinstance(rating, GearMotor | Hand):
            raise document.section("drive").error(
                str(drive),
                "has a gear motor or a handle, which is not simulated. Remove those keys, and add "
                "gear_ratio² × rotor_inertia to the link's inertia.",
            )
    table = document.section("simulation")
    topology = machine.mechanism.structure.topology
    by_dimensions = vocabulary_of(machine.mechanism).by_dimensions
    read_drives = _read_preset_drives if by_dimensions else _read_linkage_drives
    angles, speeds, drives = read_drives(file)
    if not any(mass.mass or mass.inertia for mass in machine.masses.values()):
        example = "link5" if by_dimensions else topology.links[1][0]
        raise document.error("mass", f"no link has any, so nothing decides the motion. Add [mass.{example}].")
    if counted_from_lowest(machine) and machine.motion.travel == 0:
        cure = "Give start and stop." if by_dimensions else "Give a drive its travel."
        raise document.error("motion", f"a load with from_lowest needs a stroke. {cure}")
    tolerance = table.quantity("tolerance", "", DEFAULT_TOLERANCE)
    if not TOLERANCE_RANGE[0] <= tolerance <= TOLERANCE_RANGE[1]:
        raise table.error(
            "tolerance", f"is out of range. Give {TOLERANCE_RANGE[0]:g} to {TOLERANCE_RANGE[1]:g}."
        )
    return Simulation(
        angles=angles,
        speeds=speeds,
        drives=drives,
        times=_read_times(table),
        tolerance=tolerance,
        max_steps=table.integer("max_steps", DEFAULT_STEPS, low=1, high=MAX_STEPS),
    )


def _read_preset_drives(file: MechanismFile) -> _DriveSettings:
    """Read the start and the effort of a preset's cranks, from `[simulation]`."""
    table, machine = file.document.section("simulation"), file.machine
    starts = machine.motion.angles_at(machine.mechanism.structure, 0.0)
    keys = {actuator.drive.name: _effort_keys(actuator) for actuator in actuators(machine)}
    if crank_cylinders(machine) and "torque" in table:
        raise table.error("torque", 'a cylinder drives this crank. Give its push as "force = ...".')
    own = [(f"phi{it}", f"omega{it}", *keys[it], _columns_key(keys[it][1])) for it in starts]
    table.allow(*(key for names in own for key in names), *_KEYS)
    return (
        {crank: _read_angle(table, f"phi{crank}", float(start)) for crank, start in starts.items()},
        {crank: table.quantity(f"omega{crank}", "rad_s", 0.0) for crank in starts},
        {crank: _read_effort(table, *own, turns=own[0] != "force") for crank, own in keys.items()},
    )


def _read_linkage_drives(file: MechanismFile) -> _DriveSettings:
    """Read the starting speed and the effort of a linkage's drives, each from its `[drive.NAME]`."""
    file.document.section("simulation").allow(*_KEYS)
    speeds: dict[DriveName, float] = {}
    efforts: dict[DriveName, Effort] = {}
    for actuator in actuators(file.machine):
        drive = actuator.drive
        table = file.document.section("drive").section(str(drive.name))
        speeds[drive.name] = table.quantity("speed", "rad_s" if drive.is_angle else "m_s", 0.0)
        efforts[drive.name] = _read_effort(table, "effort", "table", "motor", turns=actuator.turns)
    return dict.fromkeys(speeds, 0.0), speeds, efforts


def _read_angle(table: Section, key: str, start: float) -> float:
    """Read a crank's starting angle (rad), within a turn of the motion's `start`, which is its default."""
    angle = table.quantity(key, "deg", start)
    if abs(angle - start) > math.tau * (1 + 1e-12):
        raise table.error(key, "is more than a turn from the start of the file's motion. Bring them closer.")
    return angle


def _effort_keys(actuator: Actuator) -> tuple[str, str, str]:
    """Return a crank's keys for a constant effort, a table and a motor."""
    crank = actuator.drive.name
    if crank == 5:
        return "torque" if actuator.turns else "force", "table", "motor"
    return f"torque{crank}", f"table{crank}", f"motor{crank}"


def effort_units(turns: bool) -> tuple[str, str, str]:
    """Return the name and column unit of a turning or pushing drive's effort, and its speed's unit."""
    return ("torque", "Nm", "rad_s") if turns else ("force", "N", "m_s")


def _columns_key(table_key: str) -> str:
    """Return the key that names the headers of a drive's table: `columns6` for `table6`."""
    return table_key.replace("table", "columns")


def _read_effort(table: Section, constant: str, tabulated: str, motor: str, *, turns: bool) -> Effort:
    """Read a drive's effort from whichever of the three keys is given. With none it is zero."""
    given = [key for key in (constant, tabulated, motor) if key in table]
    if len(given) > 1:
        raise table.error(given[1], f"cannot stand beside {given[0]}: one drive has one effort. Remove one.")
    effort, unit, speed_unit = effort_units(turns)
    named_by = _columns_key(tabulated)
    if tabulated in table:
        columns: Any = table.table(tabulated, {"time": "s", effort: unit}, (), "time", named_by)
        return DriveTable(columns["time"], columns[effort])
    if named_by in table:
        raise table.error(named_by, f'belongs to a table. Add "{tabulated} = ...", or remove it.')
    if motor in table:
        motor_table = table.section(motor)
        motor_table.allow("stall", "no_load_speed")
        return Motor(
            motor_table.quantity("stall", unit),
            motor_table.quantity("no_load_speed", speed_unit, positive=True),
        )
    return table.quantity(constant, unit, 0.0)


def _read_times(table: Section) -> Float[np.ndarray, " row"]:
    """Return the times of the rows (s): one at every `step`, and one at the end."""
    duration = table.quantity("duration", "s", positive=True)
    step = table.quantity("step", "s", duration / DEFAULT_INTERVALS, positive=True)
    intervals = max(math.ceil(duration / step - 1e-6), 1)
    if intervals > MAX_ROWS:
        raise table.error(
            "step",
            f"gives more than the limit of {MAX_ROWS:,} rows. Take a longer step or a shorter duration.",
        )
    return np.append(np.arange(intervals) * step, duration)
