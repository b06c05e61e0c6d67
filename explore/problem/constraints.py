"""A problem as smooth constraints for the descents: a row for each local peak of each objective and rule."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import field
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from explore.problem.definition import SolvedDesign
from explore.problem.evaluation import (
    build,
    evaluation_of,
    first_failure,
    named_value,
    nominal_values,
    solve_columns,
)
from explore.problem.pieces import pieces_of
from explore.problem.problem import OptimisationProblem, TracedNumbers
from kernels import Scalar, highest, lowest
from kernels.interface import STATIC, absolute, largest, least_transmission, peak_efforts, pytree, safe_sqrt


class Source(NamedTuple):
    """The measure, side and joint that a constraint row belongs to."""

    measure: int
    """The measure's index in `OptimisationProblem.screened`."""
    sense: int
    """1 if the row bounds the measure from above, and −1 if from below."""
    joint: str
    """The joint, for a row of `peak_reaction`; otherwise empty."""


@pytree
class ConstraintRows:
    """The smooth pieces of all objectives and rules, for a batch of designs."""

    values: Float[Array, "row design"]
    """Pieces of the measures, each times its sense (SI)."""
    sources: tuple[Source, ...] = field(metadata=STATIC)
    residuals: Float[Array, "residual design"] | None
    """The values of `OptimisationProblem.residuals`, if it has any."""


def rows_of(
    problem: OptimisationProblem,
    kind: str,
    numbers: TracedNumbers,
    points: Float[Array, "variable design"],
) -> tuple[ConstraintRows, Array]:
    """Return the constraint rows at points of the unit cube, and each design's `Status`."""
    names, built = problem.screened(kind), build(problem, kind, numbers, points)
    poses = problem.search.poses
    solved = solve_columns(problem, kind, numbers, built.values, names, poses)
    senses = [(int(sign),) for sign in problem.signs] + [
        tuple(sense for sense, end in zip((-1, 1), problem.limits[name], strict=True) if math.isfinite(end))
        for name in problem.rules(kind)
    ]
    parts, sources = {}, []
    for place, name in enumerate(names):
        for sense in senses[place]:
            for joint, part in _measure_parts(problem, solved, names, name, sense).items():
                parts[name, sense, joint] = part
                sources.append(Source(place, sense, joint))
    case_poses = [len(worst.drives[0]) for worst in solved.stroke.cases[:1]]
    pieces = pieces_of(
        lambda: [part() for part in parts.values()], [key[1] for key in parts], poses, case_poses
    )
    by_key = dict(zip(parts, pieces, strict=True))
    blocks = [it.sense * by_key[names[it.measure], it.sense, it.joint].astype(points.dtype) for it in sources]
    each = tuple(source for source, block in zip(sources, blocks, strict=True) for _ in range(len(block)))
    status = first_failure(built, evaluation_of(solved, names, [0.0])).status
    return ConstraintRows(
        jnp.concatenate(blocks), each, problem.residuals and problem.residuals(solved)
    ), status


def _measure_parts(
    problem: OptimisationProblem, solved: SolvedDesign, names: Sequence[str], name: str, sense: int
) -> dict[str, Callable[[], Scalar]]:
    """Return the functions whose extreme is the measure: one for each joint, or just one under the key `""`.

    The stroke's own peaks and margin are computed again from its states, so that `pieces_of` can split them.
    """
    machine, stroke = solved.machine, solved.stroke
    states = list(filter(None, (stroke.states, stroke.corners, stroke.holds)))

    def peak(curves: list[Scalar]) -> Array:
        return nominal_values(solved, names, largest(map(highest, curves)))

    def reaction(joint: str) -> Scalar:
        squares = [state.reactions[joint].dot(state.reactions[joint]) for state in states]
        return safe_sqrt(peak(squares + [worst.squares[joint] for worst in stroke.cases]))

    def drive() -> Array:
        sizes = [largest(map(absolute, peak_efforts(machine, state))) for state in states]
        return peak(sizes + [largest(worst.drives) for worst in stroke.cases])

    if name in problem.study.measures:
        pass  # A study's own measure may have the name of a common one.
    elif (name, sense) == ("peak_reaction", 1):
        counted = [joint for joint in stroke.states.reactions if joint not in machine.exclude_from_peak]
        return {joint: partial(reaction, joint) for joint in counted}
    elif (name, sense) == ("peak_drive", 1):
        return {"": drive}
    elif (name, sense) == ("margin", -1) and machine.mechanism.structure.groups:
        return {"": lambda: nominal_values(solved, names, lowest(least_transmission(stroke.states.placed)))}
    return {"": partial(named_value, problem, solved, names, name)}
