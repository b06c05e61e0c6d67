"""A file's machine as it stands and moves when its simulation starts. Call with 64-bit numbers enabled."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from explore.analysis.loops import Loops
from explore.analysis.modes import assemble
from explore.analysis.singular_poses import LEAN, departure
from explore.analysis.stroke_solver import lowest_values, movement_at, safe_walk
from explore.formats.simulation import Simulation
from kernels import LoadTable, Machine, Motion
from kernels.forces.machine_forces import counted_from_lowest
from kernels.numerics.screws import Rates

NUDGE = 1e-12
"""In rad/s. A machine at rest on a change point starts with this speed, which names its branch."""
SHORT_WAY = 0.01
"""In rad, or in sizes of the linkage."""


class Start(NamedTuple):
    """The arguments of `simulate_motion` that say how a motion begins."""

    machine: Machine
    speeds: dict[Any, float]
    velocities: Rates | None
    """On a change point: every link's, along its branch."""


def start_of(machine: Machine, simulation: Simulation, source: str) -> Start:
    """`[assembly]` picks the mode at `motion.start`, so another start is reached along that branch."""
    structure, motion = machine.mechanism.structure, machine.motion
    if simulation.angles == motion.angles_at(structure, 0.0):
        way, at = assemble(replace(machine, motion=_first_way(machine, simulation.speeds)), source), 0.0
        machine = _with_absolute_tables(replace(way, motion=motion), source)
        if not ((leaving := departure(Loops(way))) and leaving.crossing):
            return Start(machine, simulation.speeds, None)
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
        return Start(machine, simulation.speeds, None)
    pace = pace or NUDGE
    velocities = jax.tree.map(lambda ratio: float(np.ravel(ratio)[0]) * pace, moved.ratios)
    return Start(machine, {name: gear * pace for name, gear in gears.items()}, velocities)


def _first_way(machine: Machine, speeds: dict[Any, float]) -> Motion:
    """A short static motion from the start: along the file's own, or else as the drives start to move."""
    structure, motion = machine.mechanism.structure, replace(machine.motion, speed=0.0, acceleration=0.0)
    if motion.travel:
        return motion.between(0.0, SHORT_WAY / Loops(machine).way)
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
    lowest = lowest_values(machine, movement_at(machine, progress, source), progress)
    loads = [
        replace(load, position=load.position + lowest[load.over], from_lowest=False)
        if isinstance(load, LoadTable) and load.from_lowest
        else load
        for load in machine.loads
    ]
    return replace(machine, loads=tuple(loads))
