"""A problem's designs as DataFrames: random samples in float32, and chosen ones verified in float64."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from explore.problem.evaluation import Evaluation
from explore.problem.problem import OptimisationProblem
from explore.problem.standard_form import MOTION, Points, StandardForm
from explore.refine.measuring import BREACH_TOLERANCE, measure_designs
from explore.runs.publishing import named_columns, variable_table
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator, concatenate_trees
from kernels import Status, map_designs

Values = Float[np.ndarray, "variable design"]
"""The variables of some designs, in SI with rad."""

SHARE = 1 << 15
"""The samples that one device takes in a call."""


class DesignTables:
    """Makes the tables of one kind of a problem. Each program compiles at its first use."""

    def __init__(self, problem: OptimisationProblem, form: StandardForm) -> None:
        self.problem = problem
        self.form = form
        self.names = problem.reported(form.kind)

    def draw(self, count: int, seed: int) -> Values:
        """Return random designs, spread as the search's own. A longer draw begins with a shorter one."""
        variables = len(self.problem.bounds[self.form.kind])
        points = np.random.default_rng(seed).random((count, variables)).T
        return self.problem.values_at(self.form.kind, points)

    @cached_property
    def _devices(self) -> Devices:
        return Devices.choose()

    @cached_property
    def _measure_shares(self) -> Callable[..., Evaluation]:
        def on_tile(points: Points) -> Evaluation:
            return self.form.measure(self.names, points)[0]

        def on_device(_: None, share: tuple[Points, Int[Array, ""]]) -> Evaluation:
            return map_designs(on_tile, share[0], count=share[1], platform=self._devices.platform)

        return self._devices.compiled(on_device)

    def sampled(self, values: Values) -> pd.DataFrame:
        """Return the table of these designs by the model of `Problem.evaluate`, in float32."""
        devices = len(self._devices)
        total = values.shape[1]
        parts = []
        for first in range(0, total, devices * SHARE):
            own = values[:, first : first + devices * SHARE].astype(np.float32)
            counts = np.clip(own.shape[1] - SHARE * np.arange(devices), 0, SHARE).astype(np.int32)
            padded = np.pad(own, ((0, 0), (0, devices * SHARE - own.shape[1])))
            with jax.enable_x64(False):
                shares = self._measure_shares(None, (np.stack(np.split(padded, devices, axis=1)), counts))
            parts.append(jax.tree.map(lambda array: np.concatenate(np.asarray(array), -1), shares))
        outcome = jax.tree.map(lambda array: array[..., :total], concatenate_trees(parts))
        return self._table(values, outcome, tolerance=0.0)

    @cached_property
    def _verifier(self) -> Evaluator:
        return Evaluator(self.form.problem, self.form.kind, self._devices)

    def verified(self, values: Values) -> pd.DataFrame:
        """Return the table of these designs by the full model, in float64 at fine steps."""
        return self._table(values, measure_designs(self._verifier, values), BREACH_TOLERANCE)

    def _table(self, values: Values, outcome: Evaluation, tolerance: float) -> pd.DataFrame:
        """Return the variables, the measures and the verdict. A breach up to `tolerance` is none."""
        measures = np.where(outcome.status == 0, outcome.values, np.nan)
        sound = np.isfinite(measures[: len(self.problem.objectives)]).all(0)
        named = dict(zip(self.names, measures, strict=True))
        # A design that moves and meets every limit has its largest breach in the first row, which is none.
        breaches = [np.full(values.shape[1], tolerance), np.where(sound, -np.inf, np.inf)]
        breaches += [constraint.breach(named) for constraint in self.form.constraints]
        worst = np.argmax(breaches, axis=0)
        limits = ["", MOTION, *(constraint.name for constraint in self.form.constraints)]

        columns = variable_table(self.problem, self.form.kind, values)
        columns |= named_columns(self.problem, self.names, measures)
        return pd.DataFrame(columns).assign(
            feasible=worst == 0,
            broken=pd.Categorical.from_codes(worst, pd.Index(limits)),
            status=pd.Categorical.from_codes(outcome.status, pd.Index([status.reason for status in Status])),
        )
