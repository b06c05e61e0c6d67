"""The motion of a mechanism file under its drives, as a table and in a few lines.

A file's machine as it stands and moves when its simulation starts. Call with 64-bit numbers enabled.
"""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from explore.analysis.assembly import assemble
from explore.analysis.loops import LoopEquations
from explore.analysis.singular_poses import LEAN, departure
from explore.analysis.stroke_columns import columns, drives_of, reaction_columns
from explore.analysis.stroke_solver import lowest_values, safe_walk, walk_to_rows
from explore.errors import InfeasibleError
from explore.formats.mechanism import MechanismFile, read_mechanism
from explore.formats.simulation import Simulation, read_simulation
from explore.units import (
    format_decimals,
    format_digits,
    format_quantity,
    in_own_units,
    scale_of,
    split_column,
)
from kernels import LoadTable, Machine, Motion
from kernels.dynamics import Effort, Outcome, simulate_motion
from kernels.interface import Rates, counted_from_lowest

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
"""In degrees."""


def simulate(source: str | Path, *, settings: Sequence[str] = ()) -> pd.DataFrame:
    """The motion that the `[simulation]` table of a mechanism file describes, with a row for each time.

    `settings` are `key=value`, as for `--set`. Raises `InputError` for a bad file, and `InfeasibleError` if
    the motion cannot be followed to its end.
    """
    return simulate_file(read_mechanism(source, settings=settings))


@in_own_units
def simulate_file(file: MechanismFile) -> pd.DataFrame:
    simulation = read_simulation(file)
    with jax.enable_x64(True):
        machine, speeds, velocities = start_of(file.machine, simulation, file.source)
        given = machine, simulation.drives, simulation.times, speeds, velocities
        found, status, end = jax.device_get(_columns(*given, simulation.tolerance, simulation.max_steps))
    table = pd.DataFrame({"time_s": simulation.times, **found})
    if status != Outcome.OK:
        cause = _FAILURES.get(Outcome(status)) or _out_of_steps(machine, simulation)
        raise InfeasibleError(
            f"{file.source}: at {format_digits(end, 's', 6)}{_last_row(machine, table)}, {cause}"
        )
    return table


def _out_of_steps(machine: Machine, simulation: Simulation) -> str:
    """The message for `STEP_LIMIT`, with just the causes that this file has."""
    holding = ["friction"] * bool(machine.friction and machine.friction.coefficient)
    holding += ["a one-way load"] * any(getattr(load, "when", "always") != "always" for load in machine.loads)
    return (
        f"the integrator has used all its {simulation.max_steps:,} steps"
        + f", as it soon does while {' or '.join(holding)} holds the mechanism still" * bool(holding)
        + ". Shorten simulation.duration, or raise simulation.max_steps"
        + f" or simulation.tolerance, which is {simulation.tolerance:g}."
    )


@partial(jax.jit, static_argnames=("tolerance", "max_steps"))
def _columns(
    machine: Machine,
    drives: dict[Any, Effort],
    times: jax.Array,
    speeds: dict[Any, float],
    velocities: Rates | None,
    tolerance: float,
    max_steps: int,
) -> tuple[dict[str, jax.Array], jax.Array, jax.Array]:
    path = simulate_motion(
        machine, drives, times, speeds, tolerance=tolerance, max_steps=max_steps, velocities=velocities
    )
    topology = machine.mechanism.structure.topology
    # The drives' own efforts, unlike those that the reactions give, are known at a dead point too.
    torques = dict(path.efforts)
    if machine.cylinder:
        torques[topology.drives[0].name] *= machine.cylinder.lever(path.states.placed)
    states = replace(path.states, held=replace(path.states.held, torques=torques))
    found = OrderedDict(columns(machine, states))
    angles = [name for name, coordinate in topology.coordinates.items() if coordinate.is_angle]
    found |= {f"{name}_deg": jnp.degrees(path.coordinates[name]) for name in angles}
    found |= {f"epsilon{crank}_rad_s2": states.epsilon(crank) for crank in torques if topology.numbered}
    found |= {
        "drive_work_J": path.work,
        "kinetic_energy_J": path.kinetic_energy,
        "closure_error": path.closure_error,
        "swerve_deg": jnp.degrees(path.swerve),
    }
    return found, path.status, path.end


def _last_row(machine: Machine, table: pd.DataFrame) -> str:
    column = drives_of(machine)[0].travel
    (name, unit), reached = split_column(column), table[column].dropna()
    if reached.empty:
        return ""
    return f" ({name} = {_travel(reached.iloc[-1], unit)} in the last row reached)"


def _travel(value: float, unit: str) -> str:
    return format_decimals(value, unit, 2) if unit == "deg" else format_quantity(value, unit)


@in_own_units
def summary(file: MechanismFile, table: pd.DataFrame) -> str:
    """A simulation's table in a few lines. Peaks are those of its rows."""
    machine, time = file.machine, table["time_s"]
    topology = machine.mechanism.structure.topology

    def peak(name: str) -> str:
        row = int(np.nanargmax(table[name].abs()))
        value = format_quantity(table[name].iloc[row], split_column(name)[1])
        return f"{value} at {format_digits(time.iloc[row], 's', 4)}"

    lines = {"Duration": f"{format_digits(time.iloc[-1], 's', 6)}, in {len(table):,} rows"}
    for drive, named in zip(topology.drives, drives_of(machine), strict=True):
        travel, speed = table[named.travel], table[named.speed].iloc[-1]
        first, last, least, most = (
            _travel(value, split_column(named.travel)[1])
            for value in (travel.iloc[0], travel.iloc[-1], travel.min(), travel.max())
        )
        unit = split_column(named.speed)[1]
        revolutions = f" ({speed * 60 / math.tau:.4g} rpm)" * (
            unit == "rad_s" and scale_of(unit).label != "rpm"
        )
        lines[f"{'Crank' if topology.numbered else 'Drive'} {drive.name}"] = (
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
    lines["Drive work"] = format_quantity(table["drive_work_J"].iloc[-1], "J")
    lines["Kinetic energy"] = f"{format_quantity(table['kinetic_energy_J'].iloc[-1], 'J')} at the end"
    lines["Closure error"] = f"{table['closure_error'].max():.1e} of a bar's length"
    if (swerved := table["swerve_deg"] > NOTABLE_SWERVE).any():
        lines["Swerve"] = (
            f"by {format_quantity(time[swerved].iloc[0], 's')} the velocity has turned sharply, where "
            "two branches nearly cross. If they are meant to cross, give the lengths exactly"
        )
    width = max(15, *map(len, lines))
    return "\n".join(f"{label:<{width}} {text}" for label, text in lines.items())


NUDGE = 1e-12
"""In rad/s. A machine at rest on a change point starts with this speed, which names its branch."""
SHORT_WAY = 0.01
"""In rad, or in sizes of the linkage."""


class InitialState(NamedTuple):
    """The arguments of `simulate_motion` that say how a motion begins."""

    machine: Machine
    speeds: dict[Any, float]
    velocities: Rates | None
    """On a change point: every link's, along its branch."""


def start_of(machine: Machine, simulation: Simulation, source: str) -> InitialState:
    """`[assembly]` picks the mode at `motion.start`, so another start is reached along that branch."""
    structure, motion = machine.mechanism.structure, machine.motion
    if simulation.angles == motion.angles_at(structure, 0.0):
        way, at = assemble(replace(machine, motion=_first_way(machine, simulation.speeds)), source), 0.0
        machine = _with_absolute_tables(replace(way, motion=motion), source)
        if not ((leaving := departure(LoopEquations(way))) and leaving.crossing):
            return InitialState(machine, simulation.speeds, None)
    else:
        machine = _with_absolute_tables(assemble(machine, source), source)
        phi5, phi6, *_ = *simulation.angles.values(), 0.0
        way, at = replace(machine, motion=Motion(motion.start, phi5, 0.0, 0.0, motion.start6, phi6)), 1.0
        machine = replace(machine, motion=replace(motion, start=phi5, start6=phi6))
        source = f"{source}: on the way to simulation.phi5"
    branch = safe_walk(Machine(way.mechanism, way.motion, way.assembly, way.loads), source)
    moved = branch.movement(np.array([at]))
    assembly = {name: float(np.ravel(moved.coordinate(name))[0]) for name in machine.assembly}
    machine = replace(machine, assembly=assembly)
    gears, speeds = way.motion.gears(structure), np.array(list(simulation.speeds.values()))
    along = np.array(list(gears.values()), float)
    pace = float(speeds @ along / (along @ along))
    crossing = any(abs(it.progress - at) * branch.loops.way < LEAN for it in branch.change_points)
    if not (crossing and np.allclose(speeds, pace * along)):
        return InitialState(machine, simulation.speeds, None)
    pace = pace or NUDGE
    velocities = jax.tree.map(lambda ratio: float(np.ravel(ratio)[0]) * pace, moved.ratios)
    return InitialState(machine, {name: gear * pace for name, gear in gears.items()}, velocities)


def _first_way(machine: Machine, speeds: dict[Any, float]) -> Motion:
    """A short static motion from the start: along the file's own, or else as the drives start to move."""
    structure, motion = machine.mechanism.structure, replace(machine.motion, speed=0.0, acceleration=0.0)
    if motion.travel:
        return motion.between(0.0, SHORT_WAY / LoopEquations(machine).way)
    size = float(machine.mechanism.layout().size)
    fastest = max(abs(speeds[it.name]) / (1 if it.is_angle else size) for it in structure.drives)
    first = {it.name: (it is structure.drives[0]) * (1 if it.is_angle else size) for it in structure.drives}
    ways = {name: SHORT_WAY * (speeds[name] / fastest if fastest else first[name]) for name in speeds}
    if not structure.topology.numbered:
        return Motion.of(ways)
    return replace(motion, stop=motion.start + ways[5], stop6=motion.start6 + ways.get(6, 0.0))


def _with_absolute_tables(machine: Machine, source: str) -> Machine:
    """A table that counts from the lowest slide takes it from the file's motion."""
    if not counted_from_lowest(machine):
        return machine
    progress = np.linspace(0, 1, 3601)
    lowest = lowest_values(machine, walk_to_rows(machine, progress, source), progress)
    loads = [
        replace(load, position=load.position + lowest[load.over], from_lowest=False)
        if isinstance(load, LoadTable) and load.from_lowest
        else load
        for load in machine.loads
    ]
    return replace(machine, loads=tuple(loads))
