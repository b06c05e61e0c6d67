"""The assembly modes of a preset, from their closed forms: choosing one, its range, and listing all."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import jax
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from explore.analysis.drawn_modes import drive_range
from explore.analysis.loops import LoopEquations, mode_distance
from explore.analysis.modes_text import (
    ModeSurvey,
    describe_choice,
    describe_endless,
    describe_no_assembly,
    preset_survey,
)
from explore.analysis.singular_poses import starting_branch
from explore.analysis.stroke_grid import largest_travel
from explore.errors import InfeasibleError, InputError
from kernels import Machine, Mechanism, Modes, Scalar, Vec, assembly_modes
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

Mode = Mapping[str, Scalar]
"""A preset's assembly mode: each passive joint's coordinate by name (rad or m)."""


TIE = 0.01
"""Hints do not tell two modes apart if their distances from the hints differ by less than this share."""


SIDE_STEP = 1e-4
"""How far to each side of a start with endless modes they are solved instead (rad of the crank)."""


_assembly_modes = jax.jit(assembly_modes)


def assemble_preset(machine: Machine, source: str) -> Machine:
    """Return a preset's machine in the mode that is nearest to the hints in its `assembly`."""
    modes = _modes_at_start(machine, source, resolve_endless=True)[0]
    nearest = _hinted_modes(machine, modes)
    if len(nearest) > 1:
        raise InputError(f"{source}: {describe_choice(machine, modes)}")
    assembled = replace(machine, assembly=modes[nearest[0]])
    loops = LoopEquations(assembled)
    branch = starting_branch(loops, jax.tree.map(float, machine.assembly))
    if not branch:
        return assembled
    return replace(machine, assembly=loops.as_assembly(branch.offset_start(loops.largest_travel)))


def preset_crank_range(machine: Machine) -> tuple[float, float]:
    """Return the angles of crank 5 (rad) at the dead points below and above an assembled preset's start."""
    branches = crank_ranges(machine.mechanism, float(machine.motion.start6))
    return _preset_range(machine, _branch_of(machine, branches), branches)


def survey_preset(machine: Machine, source: str) -> ModeSurvey:
    """Find and describe a preset's modes at `motion.start`."""
    modes, coincident = _modes_at_start(machine, source)
    machines = [replace(machine, assembly=mode) for mode in modes]
    branches = crank_ranges(machine.mechanism, float(machine.motion.start6))
    start, stop = float(machine.motion.start), float(machine.motion.stop)
    nearest = _hinted_modes(machine, modes)
    circuits: dict[int, int] = {}
    rows = []
    for index, assembled in enumerate(machines):
        branch = _branch_of(assembled, branches)
        low, high = _preset_range(assembled, branch, branches)
        coordinates = jax.tree.map(float, start_coordinates(assembled))
        placed = place_at_coordinates(jax.tree.map(float, machine.mechanism).layout(), coordinates)
        row: dict[str, Scalar] = {"mode": index + 1, **_position_columns(coordinates, placed)}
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
    return preset_survey(
        pd.DataFrame(rows), machines, [it for it in branches if not _meets_another(it, branches)], coincident
    )


def _preset_range(
    machine: Machine, branch: CrankRange | None, branches: list[CrankRange]
) -> tuple[float, float]:
    """Return a preset's crank range (rad): in closed form, or walked if it may pass a change point."""
    start = float(machine.motion.start)
    if branch and _meets_another(branch, branches):
        low, high = drive_range(machine)
        return start + low, start + high
    return branch.around(start) if branch else (start, start)


def _meets_another(branch: CrankRange, branches: list[CrankRange]) -> bool:
    """Return whether a branch begins at the crank angle where this one ends, as at a change point."""
    gaps = [gap for other in branches for gap in (other.low - branch.high, branch.low - other.high)]
    return any(math.isfinite(gap) and abs(math.remainder(gap, math.tau)) < MEETING for gap in gaps)


def _modes_at(machine: Machine, progress: float) -> tuple[Modes, list[Mode]]:
    """Solve a preset's modes at `progress`; return the kernel's result, and its valid modes one by one."""
    mechanism, motion = jax.tree.map(float, (machine.mechanism, machine.motion.between(progress, 1.0)))
    with jax.enable_x64(True):
        found: Modes = jax.device_get(_assembly_modes(mechanism, motion.start, motion.start6))
    names = [tree_joint.coordinate for tree_joint in mechanism.structure.passive_joints]
    slots = np.flatnonzero(found.valid)
    return found, [{name: float(found.coordinates[name][slot]) for name in names} for slot in slots]


def _modes_through_start(machine: Machine) -> list[Mode]:
    """Return the modes that a moving crank passes through at a start with endless ones (a flat rhombus)."""
    if not (travel := largest_travel(machine)):
        return []
    before, after = (_modes_at(machine, side * SIDE_STEP / travel)[1] for side in (-1, 1))
    return [
        {name: value + math.remainder(last[name] - value, math.tau) / 2 for name, value in first.items()}
        for first, last in product(before, after)
        if _distance(machine.mechanism, first, last) < 100 * SIDE_STEP
    ]


def _modes_at_start(machine: Machine, source: str, resolve_endless: bool = False) -> tuple[list[Mode], bool]:
    """Return a preset's modes at its start, and whether two joints of one link coincide.

    Raises `InfeasibleError` if there are none, or endless ones. With `resolve_endless`, the latter give way
    to any that the moving crank passes through.
    """
    mechanism, motion = jax.tree.map(float, (machine.mechanism, machine.motion))
    found, modes = _modes_at(machine, 0.0)
    if found.endless and resolve_endless and (modes := _modes_through_start(machine)):
        return modes, bool(found.coincident)
    if found.endless:
        raise InfeasibleError(f"{source}: {describe_endless(machine, bool(found.coincident))}")
    if not found.valid.any():
        raise InfeasibleError(
            f"{source}: {describe_no_assembly(machine, crank_ranges(mechanism, motion.start6))}"
        )
    return modes, bool(found.coincident)


def nearest_modes(distances: Float[np.ndarray, "mode *batch"]) -> Bool[np.ndarray, "mode *batch"]:
    """Return which modes the hints could mean, from each one's `mode_distance`: the nearest, and any tie."""
    return distances <= distances.min(0) * (1 + TIE) + 1e-7


def _hinted_modes(machine: Machine, modes: list[Mode]) -> list[int]:
    """Return the indices of the modes that the machine's `assembly` could mean."""
    distances = np.array([_distance(machine.mechanism, machine.assembly, mode) for mode in modes])
    return np.flatnonzero(nearest_modes(distances)).tolist()


def _distance(mechanism: Mechanism, hints: Mode, mode: Mode) -> float:
    size = mechanism_size(jax.tree.map(float, mechanism))
    return float(mode_distance(mechanism.structure.topology, size, hints, mode))


def _branch_of(machine: Machine, branches: list[CrankRange]) -> CrankRange | None:
    """Return the branch that the machine is assembled on, or None if the crank cannot move either way."""
    start, passive_joints = float(machine.motion.start), machine.mechanism.structure.passive_joints

    def distance(branch: CrankRange) -> float:
        pose = branch.pose_at(np.array(start))
        mode = {it.coordinate: _coordinate(pose[it.link]) for it in passive_joints}
        return _distance(machine.mechanism, machine.assembly, mode)

    here = [(distance(branch), branch) for branch in branches if branch.holds(start)]
    return min(here, key=lambda pair: pair[0])[1] if here else None


def _coordinate(value: Vec | float) -> float:
    """Return an entry of a pose as a number: an angle (rad) or a slide (m)."""
    return math.atan2(value.y, value.x) if isinstance(value, Vec) else float(value)


def _position_columns(coordinates: dict[str, float], placed: Placement) -> dict[str, float]:
    """Return each link's angle (deg) or slide (m) by column, from the start's `coordinates` (rad or m)."""
    angles = {
        f"phi{bar.link}": _coordinate(placed.frames[bar.link].axis) for bar in placed.layout.structure.bars
    }
    return {
        "slide_m" if name == "slide" else f"{name}_deg": value if name == "slide" else math.degrees(value)
        for name, value in sorted((coordinates | angles).items())
    }
