"""Arithmetic and memory traffic per geometry, counted in the programs that a GPU would be given."""

import math
from functools import partial
from typing import Any

import jax
import numpy as np

from benchmarks import task
from benchmarks.engines import STUDIES
from benchmarks.page import table
from explore.problem.evaluation import build, judge
from explore.problem.study_file import read_problem
from explore.search.devices import Devices
from kernels import fused
from kernels.numerics.fusion import ELEMENTWISE

DESIGNS = 256
FREE = {"convert_element_type", "copy", "neg"}


def _count(jaxpr: Any) -> np.ndarray:
    """Operations, and the bytes that leave a loop. Each such byte is read again at least once."""
    total = np.zeros(2)
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        if name == "reduce":
            total[1] += sum(2 * result.aval.size * result.aval.dtype.itemsize for result in equation.outvars)
        elif name == "scan":
            total += equation.params["length"] * _count(equation.params["jaxpr"].jaxpr)
        elif name in ELEMENTWISE - FREE:
            total[0] += math.prod(equation.outvars[0].aval.shape[-2:])
    return total


def _screening(name: str, points: Any) -> Any:
    problem = read_problem(name)
    kind = problem.kinds[0]
    numbers = problem.numbers(kind)
    columns = build(problem, kind, numbers, points).values
    return judge(problem, kind, numbers, columns, problem.screened(kind), problem.search.poses)[0]


def operations(_: Devices) -> str:
    cases: dict[str, tuple[Any, int]] = {"the task above": (task.peaks, len(task.ARMS))}
    for name in STUDIES:
        problem = read_problem(name)
        cases[f"{name}, all rules"] = partial(_screening, name), len(problem.bounds[problem.kinds[0]])
    rows = []
    for name, (function, variables) in cases.items():
        program = jax.make_jaxpr(fused(function))(np.zeros((variables, DESIGNS), np.float32))
        rows.append([name, *(f"{round(count / DESIGNS, -2):,.0f}" for count in _count(program.jaxpr))])
    return table(["class IV work", "operations per geometry", "bytes written and read between loops"], rows)
