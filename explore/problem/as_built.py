"""One design of a problem as plain numbers: its machine with the sized masses and pins, and its conflicts."""

from __future__ import annotations

from itertools import compress

import jax
import numpy as np
from jaxtyping import Array, Float

from explore.analysis.stroke_solver import in_float64
from explore.detail.layers import Conflicts
from explore.problem.batch_sizing import Fit, fit_of, with_fit
from explore.problem.building import FINE_POSES, VERIFYING
from explore.problem.clearances import Built
from explore.problem.evaluation import branch_of, design_of, machine_of
from explore.problem.problem import OptimisationProblem
from explore.problem.stacks import Assembly
from kernels import Machine, map_designs

COPIES = 20
"""A kernel knows the axis of the designs by its size, which no other axis may have."""


def one_built(built: Built | None, design: int) -> Built | None:
    """One design of a verified batch, with Python's numbers and lists."""
    return jax.tree.map(lambda values: values[..., design].tolist(), built)


def conflicts_of(machine: Machine, built: Built) -> Conflicts:
    """The gaps of one design that are closed."""
    assembly = Assembly.of(machine)
    pins, closed = assembly.pins_and_bodies, np.less(built.gaps, 0).tolist()
    return Conflicts(
        assembly.bodies,
        {pin: list(bodies) for pin, bodies in assembly.joins},
        assembly.shafts,
        frozenset(map(frozenset, compress(assembly.neighbours, closed[len(pins) :]))),
        frozenset(compress(pins, closed)),
    )


def machine_as_built(
    problem: OptimisationProblem, kind: str, columns: Float[np.ndarray, " column"], fit: Fit | None = None
) -> Machine:
    """The machine that verification solves for these columns (SI). Without its `fit`, it is sized anew."""
    with jax.enable_x64(True):
        machine = machine_of(
            problem, design_of(problem, kind, columns.tolist()), problem.job, problem.friction
        )
        machine = in_float64(machine)
        if problem.building:
            machine = with_fit(machine, fit or _fit(problem, kind, columns), problem.building)
    return machine


def _fit(problem: OptimisationProblem, kind: str, columns: Float[np.ndarray, " column"]) -> Fit:
    def on_tile(columns: Float[Array, "column design"]) -> Fit:
        assert problem.building
        machine = machine_of(problem, design_of(problem, kind, columns), problem.job, problem.friction)
        return fit_of(machine, branch_of(machine, FINE_POSES), problem.building, VERIFYING)

    fit = jax.jit(lambda copies: map_designs(on_tile, copies))(np.repeat(columns[:, None], COPIES, axis=1))
    return jax.tree.map(lambda values: values[0].item(), fit)
