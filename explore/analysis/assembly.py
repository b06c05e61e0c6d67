"""The assembly modes of one machine: choosing one, its crank range, and the table of them all."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from explore.analysis.drawn_modes import closed_as_drawn, drive_range, survey_linkage
from explore.analysis.loops import LoopEquations
from explore.analysis.modes_text import (
    ModeSurvey,
    describe_choice,
    describe_endless,
    describe_no_assembly,
    survey_of,
)
from explore.analysis.singular_poses import departure
from explore.analysis.stroke_grid import largest_travel
from explore.errors import InfeasibleError, InputError
from explore.formats.documents import refuse_settings
from explore.formats.mechanism import read_mechanism
from explore.units import shown_in
from kernels import KINDS, Machine, Mechanism, Modes, Vec, assembly_modes
from kernels.interface import (
    MEETING,
    CrankRange,
    Placement,
    crank_ranges,
    least_transmission,
    mechanism_size,
    place_at_coordinates,
    start_coordinates,
)

Coordinates = dict[str, float]

TIE = 0.01
"""Hints do not tell two modes apart if their distances from the hints differ by less than this share."""
BESIDE = 1e-4
"""In rad of the crank."""

_solve = jax.jit(assembly_modes)


def assemble(machine: Machine, source: str = "the machine") -> Machine:
    """The machine with a full, exact `assembly`: the mode at `motion.start` that is nearest to its hints.

    Raises `InputError` if the hints leave the choice open, and `InfeasibleError` if there is no mode.
    """
    if machine.mechanism.kind not in KINDS:
        return closed_as_drawn(machine, source)
    modes = _modes_at_start(machine, source, passing=True)[0]
    nearest = _nearest(machine, modes)
    if len(nearest) > 1:
        raise InputError(f"{source}: {describe_choice(machine, modes)}")
    assembled = replace(machine, assembly=modes[nearest[0]])
    loops = LoopEquations(assembled)
    leaving = departure(loops, jax.tree.map(float, machine.assembly))
    return replace(machine, assembly=loops.named(leaving.leaning(loops.way))) if leaving else assembled


def crank_range(machine: Machine) -> tuple[float, float]:
    """The dead points (rad) below and above `motion.start` on an assembled machine's branch.

    They are infinite if the crank turns fully, through any change points. Crank 6, if there is one, is held
    at its start. For a linkage they are travels of its first drive (rad or m), with the others held.
    """
    if machine.mechanism.kind not in KINDS:
        return drive_range(machine)
    branches = crank_ranges(machine.mechanism, machine.motion.start6)
    return _range_of(machine, _branch_of(machine, branches), branches)


def _range_of(machine: Machine, branch: CrankRange | None, branches: list[CrankRange]) -> tuple[float, float]:
    """A named kind's range: in closed form, or walked if it may go on through a change point."""
    start = float(machine.motion.start)
    if branch and _may_go_on(branch, branches):
        low, high = drive_range(machine)
        return start + low, start + high
    return branch.around(start) if branch else (start, start)


def _may_go_on(branch: CrankRange, branches: list[CrankRange]) -> bool:
    """Whether another begins at the crank angle at which this one ends, as at a change point."""
    gaps = [gap for other in branches for gap in (other.low - branch.high, branch.low - other.high)]
    return any(math.isfinite(gap) and abs(math.remainder(gap, math.tau)) < MEETING for gap in gaps)


def list_modes(source: str | Path | Machine, *, settings: Sequence[str] = ()) -> pd.DataFrame:
    """A row for each assembly mode at `motion.start`, of a machine, or of a file with its `settings`."""
    if isinstance(source, Machine):
        refuse_settings(settings)
        return survey_modes(source, source.mechanism.kind).table
    file = read_mechanism(source, settings=settings)
    with shown_in(file.units):
        return survey_modes(file.machine, file.source).table


def survey_modes(machine: Machine, source: str) -> ModeSurvey:
    if machine.mechanism.kind not in KINDS:
        return survey_linkage(machine, source)
    modes, coincident = _modes_at_start(machine, source)
    machines = [replace(machine, assembly=mode) for mode in modes]
    branches = crank_ranges(machine.mechanism, machine.motion.start6)
    start, stop = float(machine.motion.start), float(machine.motion.stop)
    nearest = _nearest(machine, modes)
    circuits: dict[int, int] = {}
    rows = []
    for index, assembled in enumerate(machines):
        branch = _branch_of(assembled, branches)
        low, high = _range_of(assembled, branch, branches)
        placed = place_at_coordinates(
            jax.tree.map(float, machine.mechanism).layout(), jax.tree.map(float, start_coordinates(assembled))
        )
        row: dict[str, float] = {"mode": index + 1, **_position_columns(assembled, placed)}
        row |= {
            "transmission": least_transmission(placed),
            "full_turn": math.isinf(low),
            "phi5_low_deg": math.degrees(low),
            "phi5_high_deg": math.degrees(high),
            "circuit": circuits.setdefault(branch.circuit if branch else -1 - index, len(circuits) + 1),
            "reaches_stop": low < min(start, stop) and max(start, stop) < high,
            "selected": nearest == [index],
        }
        rows.append(row)
    return survey_of(
        pd.DataFrame(rows), machines, [it for it in branches if not _may_go_on(it, branches)], coincident
    )


def _modes_at(machine: Machine, progress: float) -> tuple[Modes, list[Coordinates]]:
    mechanism, motion = jax.tree.map(float, (machine.mechanism, machine.motion.between(progress, 1.0)))
    with jax.enable_x64(True):
        found: Modes = jax.device_get(_solve(mechanism, motion.start, motion.start6))
    names = [tree_joint.coordinate for tree_joint in mechanism.structure.passive_joints]
    slots = np.flatnonzero(found.valid)
    return found, [{name: float(found.coordinates[name][slot]) for name in names} for slot in slots]


def _modes_through_start(machine: Machine) -> list[Coordinates]:
    """Of a start with endless modes, as a flat rhombus has: those that a moving crank passes through."""
    if not (way := largest_travel(machine)):
        return []
    before, after = (_modes_at(machine, side * BESIDE / way)[1] for side in (-1, 1))
    return [
        {name: value + math.remainder(last[name] - value, math.tau) / 2 for name, value in first.items()}
        for first, last in product(before, after)
        if _distance(machine.mechanism, first, last) < 100 * BESIDE
    ]


def _modes_at_start(machine: Machine, source: str, passing: bool = False) -> tuple[list[Coordinates], bool]:
    """At least one mode, and whether joints coincide. Endless ones are refused, but for those `passing`."""
    mechanism, motion = jax.tree.map(float, (machine.mechanism, machine.motion))
    found, modes = _modes_at(machine, 0.0)
    if found.endless and passing and (modes := _modes_through_start(machine)):
        return modes, bool(found.coincident)
    if found.endless:
        raise InfeasibleError(f"{source}: {describe_endless(machine, bool(found.coincident))}")
    if not found.valid.any():
        raise InfeasibleError(
            f"{source}: {describe_no_assembly(machine, crank_ranges(mechanism, motion.start6))}"
        )
    return modes, bool(found.coincident)


def _distance(mechanism: Mechanism, given: Coordinates, mode: Coordinates) -> float:
    """Over the coordinates `given`: in rad, with a slide as a share of the mechanism's size."""
    size = mechanism_size(jax.tree.map(float, mechanism))
    gaps = {name: mode[name] - float(value) for name, value in given.items()}
    return math.hypot(
        *[gap / size if name == "slide" else math.remainder(gap, math.tau) for name, gap in gaps.items()]
    )


def _nearest(machine: Machine, modes: list[Coordinates]) -> list[int]:
    """The modes that the machine's hints could mean."""
    distances = [_distance(machine.mechanism, machine.assembly, mode) for mode in modes]
    return [
        index for index, distance in enumerate(distances) if distance <= min(distances) * (1 + TIE) + 1e-7
    ]


def _branch_of(machine: Machine, branches: list[CrankRange]) -> CrankRange | None:
    """None for a position that is isolated: the crank cannot move from it either way."""
    start, passive_joints = float(machine.motion.start), machine.mechanism.structure.passive_joints

    def distance(branch: CrankRange) -> float:
        pose = branch.pose_at(np.array(start))
        mode = {tree_joint.coordinate: _coordinate(pose[tree_joint.link]) for tree_joint in passive_joints}
        return _distance(machine.mechanism, machine.assembly, mode)

    here = [(distance(branch), branch) for branch in branches if branch.holds(start)]
    return min(here, key=lambda pair: pair[0])[1] if here else None


def _coordinate(value: Vec | float) -> float:
    return math.atan2(value.y, value.x) if isinstance(value, Vec) else float(value)


def _position_columns(machine: Machine, placed: Placement) -> dict[str, float]:
    """Each link's angle or slide, cranks included."""
    angles = {
        f"phi{bar.link}": _coordinate(placed.frames[bar.link].axis) for bar in placed.layout.structure.bars
    }
    cranks = {
        f"phi{link}": float(angle)
        for link, angle in machine.motion.angles_at(placed.layout.structure, 0).items()
    }
    return {
        "slide_m" if name == "slide" else f"{name}_deg": value if name == "slide" else math.degrees(value)
        for name, value in sorted((machine.assembly | angles | cranks).items())
    }
