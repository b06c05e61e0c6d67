"""From variables to designs, and from designs to measures: pure JAX, at any precision and step.

What guides a search to a good worst case: an estimate from one dimension at a time at its limits.

Arrays are `[case, design]`: as drawn, then each dimension at its upper limit, then each at its lower.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from explore.problem.batch_sizing import fit_of, with_fit
from explore.problem.building import MOST_FRICTION_GAIN, SCREENING, Resolution, fineness_at
from explore.problem.clearances import built_of
from explore.problem.definition import Job, SolvedDesign
from explore.problem.design import Design
from explore.problem.problem import WORST, OptimisationProblem
from explore.problem.stacks import Assembly
from kernels import Branch, Friction, Machine, Scalar, State, follow_branch, highest, lowest
from kernels.interface import THREAD_FIELDS, OpenKind, WorstCases, peak_efforts, safe_sqrt, stroke_along


class Evaluation(NamedTuple):
    """Numbers about a batch of designs, beside the result code that says whether they mean anything."""

    values: Any
    """`[name, design]`"""
    status: Any
    """`[design]`"""
    reach: Any
    """`[design]`, from 0 to 1: how near a design that fails came."""


def traced_job(problem: OptimisationProblem, numbers: dict[str, Any]) -> Job:
    return Job(**(problem.requirements | numbers["job"]))


def build(
    problem: OptimisationProblem, kind: str, numbers: dict[str, Any], point: Float[Array, "variable design"]
) -> Evaluation:
    """The columns of the designs at points of the unit cube."""
    low, high = numbers["bounds"]
    values = [low[i] + (high[i] - low[i]) * point[i] for i in range(len(point))]
    if numbers["focus"] is not None:
        centre, cubic = numbers["focus"]
        values = [centre[i] + t + cubic[i] * t * t * t for i, t in enumerate(values)]
    named = OpenKind.of(kind, numbers["hosts"]) if problem.hosts else kind
    variables = dict(zip(problem.bounds[kind], values, strict=True))
    design = problem.study.design(named, variables, traced_job(problem, numbers))
    columns = design.columns()
    return _outcome(
        [columns[name] for name in problem.design_units(kind)], design.status, design.reach, point[0]
    )


def design_of(problem: OptimisationProblem, kind: str, columns: Float[Array, "column *batch"]) -> Design:
    return problem.design(kind, dict(zip(problem.design_units(kind), columns, strict=True)))


def machine_of(problem: OptimisationProblem, design: Design, job: Job, friction: Friction | None) -> Machine:
    """The study's machine with the problem's `friction`. It keeps a friction of its own for its threads."""
    machine = problem.study.machine(design, job)
    if friction is None:
        return machine
    threads = {name: getattr(machine.friction or friction, name) for name in THREAD_FIELDS}
    return replace(machine, friction=replace(friction, **threads))


def branch_of(machine: Machine, poses: int) -> Branch:
    single = jnp.result_type(machine.motion.start) == jnp.float32
    return follow_branch(
        machine.mechanism, machine.motion, machine.assembly, poses, newton_steps=1 if single else 2
    )


def try_out(
    problem: OptimisationProblem,
    numbers: dict[str, Any],
    design: Design,
    poses: int,
    names: Sequence[str] = (),
) -> SolvedDesign:
    """The designs at work, sized if the problem says so. `names` are the measures that will be read."""
    job, building = traced_job(problem, numbers), problem.building
    machine, fineness = machine_of(problem, design, job, numbers["friction"]), fineness_at(poses)
    branch = branch_of(machine, poses)
    if building:
        fit = fit_of(machine, branch, building, fineness)
        machine = with_fit(machine, fit, building)
    steps = _friction_steps(problem, fineness)
    stroke = stroke_along(machine, branch, poses, friction_steps=steps, case_poses=fineness.case_poses)
    if not building:
        return SolvedDesign(design, job, machine, stroke)
    shared_planes = (building.planes or math.inf) < len(Assembly.of(machine).bodies)
    neighbours = shared_planes or any(name.removeprefix(WORST) == "layers" for name in names)
    return SolvedDesign(
        design, job, machine, stroke, built=built_of(machine, stroke, fit, building, fineness, neighbours)
    )


def _friction_steps(problem: OptimisationProblem, fineness: Resolution) -> int | None:
    """Steps are far quicker than Newton's method, but settle only where a rule keeps the gain small."""
    if problem.friction is None and not problem.job_file:
        return None
    gentle = problem.limits.get("friction_gain", (0, math.inf))[1] <= MOST_FRICTION_GAIN
    return fineness.friction_steps if gentle or fineness is SCREENING else None


def judge(
    problem: OptimisationProblem,
    kind: str,
    numbers: dict[str, Any],
    columns: Float[Array, "column design"],
    names: Sequence[str],
    poses: int,
) -> tuple[Evaluation, SolvedDesign]:
    """The named measures or dimensions of the designs with these columns, and the trial that gave them."""
    solved = trial_for(problem, kind, numbers, columns, names, poses)
    return outcome_of(solved, names, [value_of(problem, solved, names, name) for name in names]), solved


def _under_tolerance(names: Sequence[str]) -> bool:
    return any(name.startswith(WORST) for name in names)


def trial_for(
    problem: OptimisationProblem,
    kind: str,
    numbers: dict[str, Any],
    columns: Float[Array, "column design"],
    names: Sequence[str],
    poses: int,
) -> SolvedDesign:
    """If a name is a worst case, the batch is `[case, design]`, with the design as drawn first."""
    if _under_tolerance(names):
        columns = columns[:, None] + _one_at_a_time(problem, kind, numbers)[..., None]
    return try_out(problem, numbers, design_of(problem, kind, columns), poses, names)


def value_of(
    problem: OptimisationProblem, solved: SolvedDesign, names: Sequence[str], name: str
) -> Float[Array, " design"]:
    """A measure, its worst case or a dimension, from the trial for these `names`."""
    measure = problem.measures.get(name.removeprefix(WORST))
    values = measure.function(solved) if measure else solved.design.columns()[name]
    if name.startswith(WORST):
        cases = jnp.broadcast_to(values, solved.stroke.status.shape)
        return worst_case(name.removeprefix(WORST), cases, solved, problem.maximises(name))
    return as_drawn(solved, names, values)


def as_drawn(solved: SolvedDesign, names: Sequence[str], values: Scalar) -> Float[Array, " design"]:
    """Of the values over the trial's batch, those of the designs without manufacturing errors."""
    values = jnp.broadcast_to(values, solved.stroke.status.shape)
    return values[0] if _under_tolerance(names) else values


def outcome_of(solved: SolvedDesign, names: Sequence[str], values: list[Scalar]) -> Evaluation:
    """A design fails if any of its cases does."""
    status, reach = solved.stroke.status, solved.stroke.reach
    if _under_tolerance(names):
        status, reach = highest(status.astype(reach.dtype)), lowest(reach)
    return _outcome(values, status, reach, reach)


def _one_at_a_time(
    problem: OptimisationProblem, kind: str, numbers: dict[str, Any]
) -> Float[Array, "column case"]:
    """No change, then each toleranced dimension at its upper limit, then each at its lower."""
    names = list(problem.design_units(kind))
    steps = [
        numbers["tolerances"][name] * np.eye(len(names), dtype=np.int8)[names.index(name)]
        for name in names
        if name in problem.tolerances
    ]
    return jnp.stack([0 * steps[0], *steps, *(-step for step in steps)], axis=1)


def _outcome(values: list[Scalar], status: Scalar, reach: Scalar, like: Array) -> Evaluation:
    def full(value: Scalar, dtype: Any) -> Array:
        return jnp.broadcast_to(jnp.asarray(value).astype(dtype), like.shape)

    return Evaluation(
        jnp.stack([full(value, like.dtype) for value in values]),
        full(status, jnp.int32),
        full(reach, like.dtype),
    )


def first_failure(built: Evaluation, judged: Evaluation) -> Evaluation:
    """`judged`, except that a design which failed to be built keeps that failure."""
    failed = built.status != 0
    return Evaluation(
        judged.values,
        jnp.where(failed, built.status, judged.status),
        jnp.where(failed, built.reach, judged.reach),
    )


Cases = Float[Array, "case design"]
STRETCHES = 12


def worst_case(
    name: str, values: Cases, solved: SolvedDesign, more_is_better: bool
) -> Float[Array, " design"]:
    """Of the measure `name`, which has these `values`."""
    if name in ("peak_reaction", "peak_drive"):
        return _worst_peak(name, solved)
    return -_summed(-values) if more_is_better else _summed(values)


def _summed(values: Cases) -> Float[Array, " design"]:
    """Adds up each dimension's worse side. Unlike a gradient, that holds where two peaks are level."""
    up, down = jnp.split(values[1:] - values[0], 2)
    return values[0] + jnp.maximum(jnp.maximum(up, down), 0).sum(0)


def _summed_smoothly(values: Float[Array, "case *batch"]) -> Float[Array, "*batch"]:
    """By each dimension's lesser side, so that a load which jumps in at a stretch's end is no slope."""
    up, down = jnp.split(abs(values[1:] - values[0]), 2)
    return values[0] + jnp.minimum(up, down).sum(0)


def _by_stretch(values: Float[Array, "pose case design"]) -> Float[Array, "case stretch design"]:
    """The highest value on each stretch of the stroke."""
    length = -(-len(values) // STRETCHES)
    padded = jnp.concatenate([values, jnp.repeat(values[-1:], length * STRETCHES - len(values), axis=0)])
    return highest(jnp.moveaxis(padded.reshape(STRETCHES, length, *values.shape[1:]), 0, 2))


def _worst_peak(name: str, solved: SolvedDesign) -> Float[Array, " design"]:
    """A force that lies just under the peak may overtake it only when several errors add up.

    So each joint, or each drive either way, counts for itself: over the stroke, on each stretch of it, and
    in each holding pose.
    """
    machine, stroke = solved.machine, solved.stroke

    def forces(state: State | WorstCases) -> list[Array]:
        if isinstance(state, WorstCases):
            counted = [it for it in stroke.states.reactions if it not in machine.exclude_from_peak]
            return (
                [safe_sqrt(state.squares[it]) for it in counted] if name == "peak_reaction" else state.drives
            )
        if name == "peak_reaction":
            reactions = state.reactions.items()
            return [force.length() for joint, force in reactions if joint not in machine.exclude_from_peak]
        drives = peak_efforts(machine, state)
        return [sense * drive for drive in drives for sense in (1, -1)]

    moving = [
        forces(state) for state in (stroke.states, stroke.corners, stroke.peaks, *stroke.cases) if state
    ]
    worst = [_summed(reduce(jnp.maximum, map(highest, parts))) for parts in zip(*moving, strict=True)]
    worst += [highest(_summed_smoothly(_by_stretch(force))) for force in moving[0]]
    worst += [_summed(row) for force in (forces(stroke.holds) if stroke.holds else ()) for row in force]
    return reduce(jnp.maximum, worst)
