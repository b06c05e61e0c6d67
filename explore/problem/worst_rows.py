"""What a run stores of a design's load cases: their envelope, and the forces where they peak."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from explore.problem.definition import SolvedDesign, cases_in
from kernels import Machine, Scalar, State
from kernels.interface import (
    Block,
    absolute,
    at_pose,
    drive_readers,
    highest_pose,
    in_job_order,
    largest,
    progress_through_job,
    reaction_readers,
)

LOAD_CASE = "load case"
"""The `case` of the two stored rows where the reaction, and then the drive, peak over the load cases."""
Rows = dict[str, Float[Array, "row *batch"]]


def has_load_cases(solved: SolvedDesign) -> bool:
    """Return whether any load case has been solved."""
    return any(block.case_axes for block in cases_in(solved).blocks)


def _reaction(machine: Machine, state: State) -> Scalar:
    return largest(read(state).length() for read in reaction_readers(machine).values())


def envelope_columns(solved: SolvedDesign, unit: str) -> Rows:
    """Return the largest reaction and the extreme drive efforts over all load cases, at each step."""
    machine, cases = solved.machine, cases_in(solved)
    steps, efforts = cases.stroke.blocks, drive_readers(machine)

    def worst(read: Callable[[State], Scalar]) -> Array:
        loaded = [it for it in cases.blocks if it.case_axes and it.poses == "step"]
        curves = []
        for plain in steps:
            alike = [plain, *(it for it in loaded if it.legs == plain.legs)]
            curves.append(largest(_stretched(it.worst(read(it.solved)), len(plain.progress)) for it in alike))
        return jnp.asarray(in_job_order(steps, curves))

    return {
        "cases_reaction_N": worst(lambda state: _reaction(machine, state)),
        f"cases_most_drive_{unit}": worst(lambda state: largest(read(state) for read in efforts)),
        f"cases_least_drive_{unit}": -worst(lambda state: largest(-read(state) for read in efforts)),
    }


def _stretched(curve: Scalar, poses: int) -> Array:
    """Return a curve at so many even poses, linear between its own. Load cases are solved at fewer."""
    curve = jnp.asarray(curve)
    if len(curve) == poses:
        return curve
    places = np.linspace(0, len(curve) - 1, poses)
    before = np.minimum(places.astype(np.int32), len(curve) - 2)
    first, second = (jnp.take(curve, rows, axis=0, mode="clip") for rows in (before, before + 1))
    return first + (second - first) * (places - before).reshape(-1, *[1] * (curve.ndim - 1))


def worst_rows(solved: SolvedDesign, steps: Rows, forces_of: Callable[[State], Mapping[str, Scalar]]) -> Rows:
    """Return the two rows of `LOAD_CASE`: those of the nearest `steps`, with that case's forces.

    The column `load_case` has the case's number, and `stroke_back` is 1 if it is on the way back.
    """
    blocks = [block for block in cases_in(solved).blocks if block.case_axes]
    (sizes, best), *others = (_worst_of_block(solved, block, forces_of) for block in blocks)
    for size, row in others:
        best = {name: jnp.where(size > sizes, row[name], best[name]) for name in best}
        sizes = jnp.maximum(size, sizes)
    nearest = jnp.stack([highest_pose(-abs(steps["progress"] - at)) for at in best.pop("progress")])
    return {name: at_pose(column, nearest) for name, column in steps.items()} | best


def _worst_of_block(
    solved: SolvedDesign, block: Block[State], forces_of: Callable[[State], Mapping[str, Scalar]]
) -> tuple[Float[Array, "2 *batch"], Rows]:
    """Return a block's peak reaction and peak drive, and its forces, case and progress at each."""
    machine, state, batch = solved.machine, block.solved, solved.stroke.status.shape

    def flat(values: Scalar) -> Array:
        return jnp.broadcast_to(values, block.shape).reshape(-1, *batch)

    drive = largest(absolute(read(state)) for read in drive_readers(machine))
    sizes = flat(_reaction(machine, state)), flat(drive)
    rows = jnp.stack([highest_pose(size) for size in sizes])
    progress = progress_through_job(machine, block) if block.legs else block.progress
    found = {name: at_pose(flat(it), rows) for name, it in {**forces_of(state), "progress": progress}.items()}
    case = jnp.floor((rows + 0.5) / (np.prod(block.shape[2:]) // np.prod(batch)))
    way = jnp.floor((case + 0.5) / block.shape[1])
    found |= {"load_case": case - way * block.shape[1] + 1, "stroke_back": way}
    return jnp.stack([at_pose(size, row) for size, row in zip(sizes, rows, strict=True)]), found
