"""`simulate`: the motion that a mechanism file's drive efforts cause, as a table and as a summary."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from explore.analysis.assembly import assemble
from explore.analysis.loops import LoopEquations
from explore.analysis.singular_poses import BRANCH_OFFSET, starting_branch
from explore.analysis.slider_ends import first_departure
from explore.analysis.stroke_columns import (
    check_column_names,
    columns,
    drives_of,
    drives_with_columns,
    reaction_columns,
)
from explore.analysis.stroke_solver import lowest_values, walk_stroke, walk_to_rows
from explore.errors import InfeasibleError
from explore.formats.mechanism import MechanismFile, read_mechanism
from explore.formats.simulation import Simulation, read_simulation
from explore.formats.vocabulary import vocabulary_of
from explore.text_table import text_table
from explore.units import (
    format_decimals,
    format_digits,
    format_quantity,
    in_own_units,
    scale_of,
    split_column,
)
from kernels import LoadTable, Machine, Motion, Scalar
from kernels.dynamics import Effort, Outcome, simulate_motion
from kernels.interface import (
    DriveName,
    Rates,
    actuators,
    counted_from_lowest,
    from_start,
    with_absolute_positions,
)

_FAILURES = {
    Outcome.CANNOT_ASSEMBLE: "the loops do not close. Start further from the dead point.",
    Outcome.DEAD_POINT: "the drive is at a dead point, where it cannot have a speed. Start it from rest.",
    Outcome.SINGULAR_MASS: (
        "the mass matrix is singular: the mechanism can move there without moving any mass, or it rests "
        "where its branches cross. Give every link its mass and inertia, or change the geometry."
    ),
    Outcome.SELF_LOCKING: "friction makes the mechanism self-locking. Lower the friction or the pin radius.",
    Outcome.VELOCITY_JUMP: (
        "the velocity would jump: two branches miss each other by under 0.001 % of a length, so rigid "
        "links cannot go straight on. If they are meant to cross, as a parallelogram's do, give the lengths "
        "exactly."
    ),
}
NOTABLE_SWERVE = 5.0
"""The turn of the velocity (degrees) above which the summary warns of branches that nearly cross."""
LEAST_SPEED = 1e-12
"""The speed (rad/s) with which a machine at rest on a change point starts, to pick its branch."""
FIRST_MOVE = 0.01
"""The travel over which the branch at the start is followed (rad, or sizes of the linkage)."""


def simulate(source: str | Path, *, settings: Sequence[str] = ()) -> pd.DataFrame:
    """Integrate the equations of motion that the `[simulation]` table of a mechanism file describes.

    Args:
        source: The mechanism file's path.
        settings: Changes to its values, each as `key=value`, as for `--set`.

    Returns:
        A row for each time, with `time_s`, the columns of `analyze`, and the drives' work and the kinetic
        energy. A column's name ends in its unit.

    Raises:
        InputError: If the file or a setting is wrong.
        InfeasibleError: If the motion cannot be followed to its end.
    """
    return simulate_file(read_mechanism(source, settings=settings))


@in_own_units
def simulate_file(file: MechanismFile) -> pd.DataFrame:
    """Simulate a file that has been read, and return the table that `simulate` describes."""
    simulation = read_simulation(file)
    check_column_names(file.machine, file.source)
    with jax.enable_x64(True):
        machine, speeds, velocities = _initial_state(file.machine, simulation, file.source)
        given = machine, simulation.drives, simulation.times, speeds, velocities
        found, status, end = jax.device_get(
            _simulate_columns(*given, simulation.tolerance, simulation.max_steps)
        )
    table = pd.DataFrame({"time_s": simulation.times, **found})
    _check_slider_ends(machine, table, file.source)
    if status != Outcome.OK:
        cause = _FAILURES.get(Outcome(status)) or _describe_step_limit(machine, simulation)
        raise InfeasibleError(
            f"{file.source}: at {format_digits(end, 's', 6)}{_describe_last_row(machine, table)}, {cause}"
        )
    return table


def _check_slider_ends(machine: Machine, table: pd.DataFrame, source: str) -> None:
    """Raise `InfeasibleError` at the first row in which a slider is beyond its range. No end stops it."""
    if not machine.slider_ranges:
        return
    topology = machine.mechanism.structure.topology
    travels = {it.name: table[f"{topology.slide_name(it)}_m"].to_numpy() for it in topology.sliders}
    if found := first_departure(machine, travels):
        time = format_digits(table["time_s"].iloc[found.row], "s", 4)
        raise InfeasibleError(
            f"{source}: {found.describe(f'by {time}')} Shorten simulation.duration, or lengthen the range."
        )


def _describe_step_limit(machine: Machine, simulation: Simulation) -> str:
    """Return the message for `STEP_LIMIT`, with just the causes that this file has."""
    holding = ["friction"] * bool(machine.friction and machine.friction.coefficient)
    holding += ["a one-way load"] * any(getattr(load, "when", "always") != "always" for load in machine.loads)
    return (
        f"the integrator has used all its {simulation.max_steps:,} steps"
        + f", as it soon does while {' or '.join(holding)} holds the mechanism still" * bool(holding)
        + ". Shorten simulation.duration, or raise simulation.max_steps"
        + f" or simulation.tolerance, which is {simulation.tolerance:g}."
    )


@partial(jax.jit, static_argnames=("tolerance", "max_steps"))
def _simulate_columns(
    machine: Machine,
    drives: dict[int | str, Effort],
    times: jax.Array,
    speeds: dict[int | str, float],
    velocities: Rates | None,
    tolerance: float,
    max_steps: int,
) -> tuple[dict[str, Scalar], jax.Array, jax.Array]:
    """Integrate the motion; return the table's columns, the `Outcome` and the time reached (s)."""
    path = simulate_motion(
        machine, drives, times, speeds, tolerance=tolerance, max_steps=max_steps, velocities=velocities
    )
    topology = machine.mechanism.structure.topology
    # The drives' own efforts, unlike those that the reactions give, are known at a dead point too.
    torques: dict[DriveName, Scalar] = {
        it.drive.name: path.efforts[it.drive.name] * it.lever(path.states.placed) for it in actuators(machine)
    }
    states = replace(path.states, held=replace(path.states.held, torques=torques))
    found = OrderedDict(columns(machine, states))
    angles = [name for name, coordinate in topology.coordinates.items() if coordinate.is_angle]
    found |= {f"{name}_deg": jnp.degrees(path.coordinates[name]) for name in angles}
    found |= columns(machine, states, groups=vocabulary_of(machine.mechanism).simulated)
    found |= {
        "drive_work_J": path.work,
        "kinetic_energy_J": path.kinetic_energy,
        "closure_error": path.closure_error,
        "swerve_deg": jnp.degrees(path.swerve),
    }
    return found, path.status, path.end


def _describe_last_row(machine: Machine, table: pd.DataFrame) -> str:
    """Return the first drive's position in the last row reached, as a phrase for a message."""
    column = drives_of(machine)[0].travel
    (name, unit), reached = split_column(column), table[column].dropna()
    if reached.empty:
        return ""
    return f" ({name} = {_format_travel(reached.iloc[-1], unit)} in the last row reached)"


def _format_travel(value: float, unit: str) -> str:
    return format_decimals(value, unit, 2) if unit == "deg" else format_quantity(value, unit)


@in_own_units
def summary(file: MechanismFile, table: pd.DataFrame) -> str:
    """Return a simulation's main figures as text. Peaks are those of the table's rows."""
    machine, time = file.machine, table["time_s"]

    def peak(name: str) -> str:
        row = int(np.nanargmax(table[name].abs()))
        value = format_quantity(table[name].iloc[row], split_column(name)[1])
        return f"{value} at {format_digits(time.iloc[row], 's', 4)}"

    lines = {"Duration": f"{format_digits(time.iloc[-1], 's', 6)}, in {len(table):,} rows"}
    for drive, named in drives_with_columns(machine):
        travel, speed = table[named.travel], table[named.speed].iloc[-1]
        first, last, least, most = (
            _format_travel(value, split_column(named.travel)[1])
            for value in (travel.iloc[0], travel.iloc[-1], travel.min(), travel.max())
        )
        unit = split_column(named.speed)[1]
        revolutions = f" ({speed * 60 / math.tau:.4g} rpm)" * (
            unit == "rad_s" and scale_of(unit).label != "rpm"
        )
        lines[f"{vocabulary_of(machine.mechanism).drive_word} {drive.name}"] = (
            f"from {first} to {last}, within {least} to {most}"
        )
        lines[f"Speed {drive.name}"] = (
            f"peak {peak(named.speed)}; {format_quantity(speed, unit)}{revolutions} at the end"
        )
        lines[f"Peak drive {drive.name}"] = peak(named.effort)
    reactions = reaction_columns(machine)
    joint = max(reactions, key=lambda joint: table[reactions[joint]].max())
    if table[reactions[joint]].notna().any():
        lines["Peak reaction"] = f"{peak(reactions[joint])}, in {joint}"
    if unknown := int(table[reactions[joint]].isna().sum()):
        lines["Not determined"] = (
            f"the reactions in {unknown} of the rows, which lie on a dead point or a change point"
        )
    for obstacle in machine.obstacles:
        gap = table[f"gap_{obstacle.name}_m"].min()
        lines[f"Least gap to {obstacle.name}"] = format_quantity(gap, "m") + ", so it is hit" * int(gap < 0)
    for name in (name for name, rating in machine.ratings.items() if rating.is_limited):
        usage = table[f"drive_{name}_usage"].max()
        lines[f"Usage of {name}"] = f"{usage:.3g} of its limit" + ", which it cannot give" * int(usage > 1)
    lines["Drive work"] = format_quantity(table["drive_work_J"].iloc[-1], "J")
    lines["Kinetic energy"] = f"{format_quantity(table['kinetic_energy_J'].iloc[-1], 'J')} at the end"
    lines["Closure error"] = f"{table['closure_error'].max():.1e} of a bar's length"
    if (swerved := table["swerve_deg"] > NOTABLE_SWERVE).any():
        lines["Swerve"] = (
            f"by {format_quantity(time[swerved].iloc[0], 's')} the velocity has turned sharply, where "
            "two branches nearly cross. If they are meant to cross, give the lengths exactly"
        )
    return "\n".join(text_table(list(lines.items()), left=(0, 1)))


class InitialState(NamedTuple):
    """The arguments of `simulate_motion` that say how a motion begins."""

    machine: Machine
    """The machine, assembled at the simulation's start."""
    speeds: dict[int | str, float]
    """Each drive's speed (rad/s or m/s)."""
    velocities: Rates | None
    """Every link's velocity along its branch if the start is a change point, and otherwise None."""


def _initial_state(machine: Machine, simulation: Simulation, source: str) -> InitialState:
    """Return the assembled machine and its velocities at the simulation's start. Needs 64-bit numbers.

    `[assembly]` picks the mode at `motion.start`, so another start is reached along that branch.
    """
    structure, motion = machine.mechanism.structure, machine.motion
    if simulation.angles == motion.angles_at(structure, 0.0):
        approach, at = assemble(replace(machine, motion=_first_move(machine, simulation.speeds)), source), 0.0
        machine = _with_absolute_tables(replace(approach, motion=motion), source)
        if not ((starting := starting_branch(LoopEquations(approach))) and starting.change_point):
            return InitialState(machine, simulation.speeds, None)
    else:
        machine = _with_absolute_tables(assemble(machine, source), source)
        phi5, phi6, *_ = *simulation.angles.values(), 0.0
        approach, at = replace(machine, motion=Motion(motion.start, phi5, 0.0, 0.0, motion.start6, phi6)), 1.0
        machine = replace(machine, motion=replace(motion, start=phi5, start6=phi6))
        source = f"{source}: on the way to simulation.phi5"
    branch = walk_stroke(
        Machine(approach.mechanism, approach.motion, approach.assembly, approach.loads), source
    )
    moved = branch.movement(np.array([at]))
    assembly = {name: float(np.ravel(moved.coordinate(name))[0]) for name in machine.assembly}
    machine = replace(machine, assembly=assembly)
    gears, speeds = approach.motion.gears(structure), np.array(list(simulation.speeds.values()))
    along = np.array(list(gears.values()), float)
    pace = float(speeds @ along / (along @ along))
    crossing = any(
        abs(it.progress - at) * branch.loops.largest_travel < BRANCH_OFFSET for it in branch.change_points
    )
    if not (crossing and np.allclose(speeds, pace * along)):
        return InitialState(machine, simulation.speeds, None)
    pace = pace or LEAST_SPEED
    velocities = jax.tree.map(lambda ratio: float(np.ravel(ratio)[0]) * pace, moved.ratios)
    return InitialState(machine, {name: float(gear) * pace for name, gear in gears.items()}, velocities)


def _first_move(machine: Machine, speeds: dict[int | str, float]) -> Motion:
    """Return a short static motion from the start: along the file's own, or else along the drives' speeds."""
    structure, motion = machine.mechanism.structure, replace(machine.motion, speed=0.0, acceleration=0.0)
    if motion.travel:
        return motion.between(0.0, FIRST_MOVE / LoopEquations(machine).largest_travel)
    size = float(machine.mechanism.layout().size)
    fastest = max(abs(speeds[it.name]) / (1 if it.is_angle else size) for it in structure.drives)
    first = {it.name: (it is structure.drives[0]) * (1 if it.is_angle else size) for it in structure.drives}
    travels = {name: FIRST_MOVE * (speeds[name] / fastest if fastest else first[name]) for name in speeds}
    return from_start(motion, travels)


def _with_absolute_tables(machine: Machine, source: str) -> Machine:
    """Return the machine with each `from_lowest` table shifted to count from the slide's own zero.

    A free motion has no known lowest slide, so it is taken from the file's motion.
    """
    if not counted_from_lowest(machine):
        return machine
    progress = np.linspace(0, 1, 3601)
    lowest = lowest_values(machine, walk_to_rows(machine, progress, source), progress)
    loads = [with_absolute_positions(it, lowest) if isinstance(it, LoadTable) else it for it in machine.loads]
    return replace(machine, loads=tuple(loads))
