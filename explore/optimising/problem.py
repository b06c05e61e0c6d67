"""`Problem`: a study or a job file, to evaluate, sample, differentiate and hand to any optimiser."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Int

from explore.analysis.assembly import assemble
from explore.errors import InfeasibleError, InputError
from explore.formats import Section
from explore.optimising.adapters import Box, pymoo_problem, scipy_arguments
from explore.optimising.tables import DesignTables
from explore.problem.as_built import machine_as_built
from explore.problem.definition import Study
from explore.problem.evaluation import build
from explore.problem.standard_form import MOTION, NO_OBJECTIVE, StandardForm
from explore.problem.study_file import read_problem
from explore.report.notebook import problem_html, result_html
from explore.running import run_problem
from explore.runs.run import Run
from kernels import Machine, Status
from kernels.interface import STATIC, pointwise, pytree

Designs: TypeAlias = Float[Array | np.ndarray, "*batch variable"] | Sequence[Any] | pd.Series | pd.DataFrame
"""The variables of one design or of many (SI with rad), or rows of a table that has their columns."""

START_SAMPLES = 8192
"""The samples among which a problem with no drawing looks for its `x0`."""
MOST_SAMPLES = 10**8
NEARLY_INSIDE = 1e-5
"""A drawing this near to its bounds, as a share of their range, is on them: joints keep a hair inside."""


@pytree
class ProblemResult:
    """What `Problem.evaluate` returns for one design or a batch. It is a pytree of JAX arrays."""

    objectives: Float[Array, "*batch objective"]
    """In SI, all to be minimised: a measure that is maximised is negated. A design that fails has 1e12."""
    constraints: Float[Array, "*batch constraint"]
    """Met where at most 0. Each is the share by which a limit is passed, and levels off for large ones.

    For a design that fails, all are 1 plus about the share of the motion that it cannot make.
    """
    feasible: Bool[Array, "*batch"]
    """Whether each design makes its motion and meets every limit."""
    status: Int[Array, "*batch"]
    """Each design's `Status`: `OK`, or why it cannot make its motion."""
    names: tuple[str, ...] = field(default=(), metadata=STATIC, repr=False, kw_only=True)
    """The names of the objectives, then of the constraints."""

    def _repr_html_(self) -> str:
        return result_html(self.names, self.objectives, self.constraints, self.feasible, self.status)


class Problem:
    """One kind of a study or a job file, as functions of its variables.

    A design is a vector `x` of the variables in the order of `names`, in SI with rad. Wherever one is taken,
    so is a row or several rows of `sample`, of `verify` or of a run's front.
    """

    def __init__(
        self,
        source: str | Path | Study,
        changes: Iterable[str] = (),
        *,
        kind: str | None = None,
        settings: str | Path | None = None,
    ) -> None:
        """Read a problem. Nothing is compiled yet.

        Args:
            source: A built-in study's name, a study or job `.toml`, a `.py` script (which is run), or a
                `Study`.
            changes: Settings as `key=value`, such as `"stroke=300 mm"`, which override the files'.
            kind: The kind whose variables these are. By default the first, and `search` then takes them all.
            settings: A study file with the settings for a script or a `Study`.

        Raises:
            InputError: If the input is wrong.
        """
        changes = [changes] if isinstance(changes, str) else list(changes)
        if kind is not None:
            changes.append(f"kinds={json.dumps([kind])}")
        self._problem = read_problem(source, settings, changes)
        if not self._problem.kinds:
            raise InputError(
                f"{source}: free: names nothing to change in the drawn linkage. Add a joint with its reach, "
                "or name another topology with kind=."
            )
        self._form = StandardForm(self._problem.over_variables(self.kind))
        self._rows = pointwise(self._form.rows)
        self._tables = DesignTables(self._problem, self._form)

    @property
    def kind(self) -> str:
        """The name of the kind whose variables these are."""
        return self._problem.kinds[0]

    @property
    def names(self) -> list[str]:
        """The variables, by their columns in tables. Each name ends in its unit, which is SI with rad."""
        return self._problem.variable_columns(self.kind)

    @property
    def lower(self) -> Float[np.ndarray, " variable"]:
        """Each variable's lower bound (SI with rad)."""
        return np.array([low for low, _ in self._problem.bounds[self.kind].values()])

    @property
    def upper(self) -> Float[np.ndarray, " variable"]:
        """Each variable's upper bound (SI with rad)."""
        return np.array([high for _, high in self._problem.bounds[self.kind].values()])

    @property
    def x0(self) -> Float[np.ndarray, " variable"]:
        """The drawing (SI with rad). Without one, the best of 8192 samples, which may break some limits."""
        drawing = self._problem.drawing(self.kind)
        if drawing is None:
            return self._best_sample.copy()
        drawn = np.array(list(drawing.values()))
        inside = np.clip(drawn, self.lower, self.upper)
        return np.where(abs(inside - drawn) <= NEARLY_INSIDE * (self.upper - self.lower), inside, drawn)

    @cached_property
    def _best_sample(self) -> Float[np.ndarray, " variable"]:
        """The sample that breaks the limits least, and among those has the least first objective."""
        samples = self._tables.draw(START_SAMPLES, seed=0).T
        with jax.ensure_compile_time_eval():  # It may first be asked for inside a traced function.
            result = jax.device_get(self.evaluate(samples))
        violation = np.maximum(result.constraints, 0).sum(1)
        failed = result.objectives[:, 0] == NO_OBJECTIVE
        return samples[np.lexsort((result.objectives[:, 0], violation, failed))[0]]

    @property
    def objective_names(self) -> list[str]:
        """The measures that are the objectives, in their order."""
        return list(self._problem.objectives)

    @property
    def constraint_names(self) -> list[str]:
        """The constraints in their order: `motion`, then each side of each limit, such as `stroke.min`.

        For a design that makes its motion, `motion` is its `margin`, negated.
        """
        return [MOTION, *(constraint.name for constraint in self._form.constraints)]

    def evaluate(self, x: Designs) -> ProblemResult:
        """Return the objectives and constraints of one design or of many.

        It is pure JAX, for use under `jit`, `vmap`, `grad` and `hessian`, in float32 unless JAX's 64-bit
        numbers are on. The stroke has `search.poses` poses, and peaks are interpolated between them. A design
        that fails has finite values and derivatives, and its constraints' gradient leads to one that moves.

        Args:
            x: The variables (SI with rad, `[*batch, variable]`), or rows of a table. They may lie outside
                their bounds.

        Returns:
            The objectives, constraints and verdict, each with the leading axes of `x`.

        Raises:
            InputError: If `x` has the wrong number of variables, or a table lacks one.
        """
        rows = self._rows(jnp.asarray(self._variables(x), float))
        count = len(self._problem.objectives)
        constraints = rows[..., count:-1]
        return ProblemResult(
            rows[..., :count],
            constraints,
            (constraints <= 0).all(-1),
            rows[..., -1].astype(jnp.int32),
            names=(*self.objective_names, *self.constraint_names),
        )

    def sample(self, count: float, *, seed: int = 0) -> pd.DataFrame:
        """Return a table of random designs within the bounds, by the model of `evaluate` in float32.

        Args:
            count: How many, from 1 to 100,000,000.
            seed: The same seed gives the same designs.

        Returns:
            A row for each design: its variables, and every measure in the unit that ends its name. `feasible`
            says whether it meets all limits, and `broken` names the constraint that it breaks most. One that
            cannot make its motion has the reason in `status`, and NaN for its measures.

        Raises:
            InputError: If `count` or `seed` is out of range.
        """
        given = {"count": count, "seed": seed}
        options = Section({key: np.asarray(value).item() for key, value in given.items()}, "sample")
        values = self._tables.draw(
            options.integer("count", low=1, high=MOST_SAMPLES), options.integer("seed", low=0)
        )
        return self._tables.sampled(values)

    def verify(self, x: Designs) -> pd.DataFrame:
        """Return the columns of `sample` for these designs, from the full model in float64 at fine steps.

        A run's front has passed this test. Trust it over `evaluate`.

        Args:
            x: The variables (SI with rad, `[*batch, variable]`), or rows of a table.

        Returns:
            A row for each design, with the index of `x` if that is a DataFrame.

        Raises:
            InputError: If `x` has no design or the wrong number of variables, or a table lacks one.
        """
        values = np.asarray(self._variables(x), float).reshape(-1, len(self.lower))
        if not len(values):
            raise InputError("verify: x: has no design. Give one or more.")
        table = self._tables.verified(values.T)
        return table.set_axis(x.index) if isinstance(x, pd.DataFrame) else table

    def machine(self, x: Designs) -> Machine:
        """Return one design as a machine, for `analyze`, `size_design` and `export_design`.

        Args:
            x: The variables (SI with rad, `[variable]`), or one row of a table.

        Returns:
            Its mechanism with its motion, loads and drive, and with the masses and pins of any build rules.

        Raises:
            InputError: If `x` is not one design.
            InfeasibleError: If the study can make no machine of it.
        """
        values = np.asarray(self._variables(x), float).reshape(-1, len(self.lower))
        if len(values) != 1:
            raise InputError(f"machine: x: has {len(values)} designs. Give one.")
        if not np.isfinite(values).all():
            raise InputError("machine: x: holds a number that is NaN or infinite. Give finite values.")
        with jax.enable_x64(True):
            built = jax.device_get(self._build(values.T))
        if status := Status(built.status[0]):
            raise InfeasibleError(
                f"{self._problem.study.name}: this design cannot make its motion ({status.reason}). "
                "Take one for which evaluate gives the status 0."
            )
        return machine_as_built(self._problem, self.kind, built.values[:, 0])

    @cached_property
    def _build(self) -> Any:
        problem = self._form.problem
        return jax.jit(
            lambda values: build(problem, self.kind, problem.numbers(self.kind, np.float64), values)
        )

    def search(
        self,
        out: str | Path,
        *,
        device: str = "auto",
        scheduler: str | None = None,
        keep_feasible: bool = False,
        overwrite: bool = False,
        progress: bool = True,
    ) -> Run:
        """Do what `assur4 run` does: find and write the verified Pareto fronts. See `run_study`.

        Args:
            out: The run's folder, which is made if need be.
            device: `cpu`, `gpu`, or `auto`, which takes the GPUs if JAX finds any.
            scheduler: The address of a dask scheduler, whose workers then do the search.
            keep_feasible: Whether to write every feasible sample to `out/feasible`.
            overwrite: Whether to replace the results of other settings in `out`.
            progress: Whether to show progress on standard error.

        Returns:
            The results. A row of their `front` goes back into `evaluate`.

        Raises:
            InputError: If `out` cannot be used, or a device or the cluster fails.
            InfeasibleError: If no design is feasible.
        """
        return run_problem(self._problem, Path(out), device, scheduler, keep_feasible, overwrite, progress)

    def to_scipy(
        self, x0: Designs | None = None, *, weights: Sequence[float] | None = None
    ) -> dict[str, Any]:
        """Return the arguments of `scipy.optimize.minimize`, with exact gradients in float64.

        Use it as `minimize(**problem.to_scipy(), method="SLSQP")`.

        Args:
            x0: The design to start from. By default the problem's own `x0`.
            weights: One for each objective; by default all equal. `fun` is the weighted mean of the
                objectives, each as a share of its size at the start.

        Returns:
            `fun`, `x0`, `jac`, `bounds` and `constraints`.

        Raises:
            InputError: If `x0` is not one design, or `weights` does not suit the objectives.
        """
        count = len(self._problem.objectives)
        shares = np.ones(count) if weights is None else np.asarray(weights, float)
        if shares.shape != (count,) or not (shares.min() >= 0 and 0 < shares.sum() < np.inf):
            raise InputError(
                f"to_scipy: weights: give one for each of {', '.join(self.objective_names)}, "
                "none negative and not all zero."
            )
        start = self.x0 if x0 is None else np.asarray(self._variables(x0), float)
        if start.size != len(self.lower):
            raise InputError(f"to_scipy: x0: has {start.size // len(self.lower)} designs. Give one.")
        with jax.enable_x64(True):
            sizes = abs(np.asarray(self.evaluate(start.ravel()).objectives))
            if sizes[0] == NO_OBJECTIVE:  # A start that fails has no sizes of its own.
                sizes = abs(np.asarray(self.evaluate(self._best_sample).objectives))
        factors = shares / shares.sum() / np.where(sizes > 0, sizes, 1)
        return scipy_arguments(self._functions, Box(self.lower, self.upper), start.ravel(), factors)

    def to_pymoo(self) -> Any:
        """Return the problem as pymoo's algorithms take it, with these objectives and constraints.

        Raises:
            InputError: If pymoo is not installed.
        """
        box = Box(self.lower, self.upper)
        return pymoo_problem(self._functions, box, len(self.objective_names), len(self.constraint_names))

    def _functions(self, x: Designs) -> tuple[Array, Array]:
        result = self.evaluate(x)
        return result.objectives, result.constraints

    def _variables(self, x: Designs) -> Array | np.ndarray:
        """Return `x` as an array `[*batch, variable]`, or raise the error that says why it is none."""
        names = self.names
        if isinstance(x, pd.Series | pd.DataFrame):
            return self._variables_in_table(x)
        if not isinstance(x, jax.Array):
            is_traced = any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(x))
            x = jnp.asarray(x) if is_traced else np.asarray(x, float)
        if x.shape[-1:] != (len(names),):
            raise InputError(
                f"x: has the shape {x.shape}. Give the {len(names)} variables on its last axis: "
                f"{', '.join(names)}."
            )
        return x

    def _variables_in_table(self, table: pd.Series | pd.DataFrame) -> np.ndarray:
        others = set(np.atleast_1d(table.get("kind", self.kind))) - {self.kind}
        if others:
            raise InputError(
                f"x: kind: has a design of the kind {min(others)}, and this problem is for {self.kind}. "
                "Select the rows of one kind, and give that to Problem as kind=."
            )
        if missing := [name for name in self.names if name not in table]:
            raise InputError(
                f"x: has no column {missing[0]}. Give rows of sample, of verify, or of a front of this "
                "problem. A study's run of format 1 or 2 has no variables: run it again."
            )
        return np.asarray(table[self.names], float)

    def __repr__(self) -> str:
        return (
            f"<Problem {self._problem.study.name}, {self.kind}: {len(self.names)} variables, "
            f"{len(self.objective_names)} objectives, {len(self.constraint_names)} constraints>"
        )

    def _repr_html_(self) -> str:
        drawn = self._problem.drawing(self.kind)
        variables = pd.DataFrame({"lower": self.lower, "upper": self.upper}, self.names)
        if drawn:
            variables["drawn"] = list(drawn.values())
        machine = assemble(self.machine(self.x0)) if drawn else None
        return problem_html(self._problem, variables, machine)
