"""A problem as smooth constraints: a row for each local peak of each objective and each rule."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import field
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from explore.problem.definition import SolvedDesign
from explore.problem.evaluation import as_drawn, build, first_failure, outcome_of, trial_for, value_of
from explore.problem.pieces import pieces_of
from explore.problem.problem import OptimisationProblem
from kernels import Scalar, highest, lowest
from kernels.interface import STATIC, largest, least_transmission, peak_efforts, pytree, safe_sqrt


class Source(NamedTuple):
    """Where a row comes from."""

    measure: int
    """Its place in `Problem.screened`."""
    sense: int
    """1 if the row holds the measure down, and −1 if up."""
    joint: str
    """Of a peak reaction; otherwise empty."""


@pytree
class Rows:
    values: Float[Array, "row design"]
    """Pieces of the measures, each times its sense (SI)."""
    sources: tuple[Source, ...] = field(metadata=STATIC)
    residuals: Float[Array, "residual design"] | None
    """As in `Problem.residuals`."""


def rows_of(
    problem: OptimisationProblem,
    kind: str,
    numbers: dict[str, Any],
    points: Float[Array, "variable design"],
) -> tuple[Rows, Array]:
    """The rows at points of the unit cube, and each design's `Status`."""
    names, built = problem.screened(kind), build(problem, kind, numbers, points)
    poses = problem.search.poses
    solved = trial_for(problem, kind, numbers, built.values, names, poses)
    senses = [(int(sign),) for sign in problem.signs] + [
        tuple(sense for sense, end in zip((-1, 1), problem.limits[name], strict=True) if math.isfinite(end))
        for name in problem.rules(kind)
    ]
    parts, sources = {}, []
    for place, name in enumerate(names):
        for sense in senses[place]:
            for joint, part in _parts(problem, solved, names, name, sense).items():
                parts[name, sense, joint] = part
                sources.append(Source(place, sense, joint))
    fewer = [len(worst.drives[0]) for worst in solved.stroke.cases[:1]]
    pieces = pieces_of(lambda: [part() for part in parts.values()], [key[1] for key in parts], poses, fewer)
    by_key = dict(zip(parts, pieces, strict=True))
    blocks = [it.sense * by_key[names[it.measure], it.sense, it.joint].astype(points.dtype) for it in sources]
    each = tuple(source for source, block in zip(sources, blocks, strict=True) for _ in range(len(block)))
    status = first_failure(built, outcome_of(solved, names, [0.0])).status
    return Rows(jnp.concatenate(blocks), each, problem.residuals and problem.residuals(solved)), status


def _parts(
    problem: OptimisationProblem, solved: SolvedDesign, names: Sequence[str], name: str, sense: int
) -> dict[str, Callable[[], Array]]:
    """By joint, what makes up a measure. The stroke's own figures are taken anew from its states."""
    machine, stroke = solved.machine, solved.stroke
    cases = list(filter(None, (stroke.states, stroke.corners, stroke.holds)))

    def peak(curves: list[Scalar]) -> Array:
        return as_drawn(solved, names, largest(map(highest, curves)))

    def reaction(joint: str) -> Array:
        squares = [case.reactions[joint].dot(case.reactions[joint]) for case in cases]
        return safe_sqrt(peak(squares + [worst.squares[joint] for worst in stroke.cases]))

    def drive() -> Array:
        sizes = [largest(map(abs, peak_efforts(machine, case))) for case in cases]
        return peak(sizes + [largest(worst.drives) for worst in stroke.cases])

    if name in problem.study.measures:
        pass
    elif (name, sense) == ("peak_reaction", 1):
        counted = [joint for joint in stroke.states.reactions if joint not in machine.exclude_from_peak]
        return {joint: partial(reaction, joint) for joint in counted}
    elif (name, sense) == ("peak_drive", 1):
        return {"": drive}
    elif (name, sense) == ("margin", -1) and machine.mechanism.structure.groups:
        return {"": lambda: as_drawn(solved, names, lowest(least_transmission(stroke.states.placed)))}
    return {"": partial(value_of, problem, solved, names, name)}
