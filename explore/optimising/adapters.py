"""A problem in the terms of other optimisers: SciPy's `minimize`, and pymoo."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from explore.errors import InputError

Vector = Float[np.ndarray, " variable"]
Functions = Callable[[Any], tuple[Float[Array, "*batch objective"], Float[Array, "*batch constraint"]]]
"""From designs `[*batch, variable]` to their objectives and constraints."""


class Box(NamedTuple):
    """The variables' bounds (SI with rad)."""

    lower: Vector
    upper: Vector


def scipy_arguments(
    functions: Functions, box: Box, start: Vector, factors: Float[np.ndarray, " objective"]
) -> dict[str, Any]:
    """Return the arguments of `scipy.optimize.minimize` for the sum of the objectives times `factors`."""
    from scipy.optimize import Bounds, NonlinearConstraint

    # SciPy asks for the objective and for the constraints apart, and tests convergence in float64.
    def shared(function: Callable[[Any], Any]) -> Callable[[Vector], tuple[np.ndarray, np.ndarray]]:
        @lru_cache(maxsize=1)
        def at(x: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
            with jax.enable_x64(True):
                return jax.device_get(function(np.array(x)))

        return lambda x: at(tuple(x))

    values = shared(jax.jit(functions))
    slopes = shared(jax.jit(jax.jacfwd(functions)))
    limits = NonlinearConstraint(
        lambda x: values(x)[1].copy(), -np.inf, 0.0, jac=lambda x: slopes(x)[1].copy()
    )
    return {
        "fun": lambda x: float(factors @ values(x)[0]),
        "x0": np.clip(start, *box),
        "jac": lambda x: factors @ slopes(x)[0],
        "bounds": Bounds(*box),
        "constraints": [limits],
    }


def pymoo_problem(functions: Functions, box: Box, objectives: int, constraints: int) -> Any:
    """Return a pymoo problem that evaluates each population as one batch."""
    try:
        from pymoo.core.problem import Problem
    except ImportError:
        raise InputError("to_pymoo: needs the package pymoo. Run pip install pymoo.") from None

    class LinkageProblem(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"], out["G"] = (np.array(values, float) for values in functions(x))

    return LinkageProblem(
        n_var=len(box.lower), n_obj=objectives, n_ieq_constr=constraints, xl=box.lower, xu=box.upper
    )
