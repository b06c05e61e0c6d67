"""Arithmetic and memory traffic per geometry, counted in the steps of the CPU's kernels."""

import math
from functools import partial
from typing import Any

import numpy as np

from benchmarks import task
from benchmarks.engines import STUDIES
from benchmarks.page import table
from explore.problem.evaluation import build, judge
from explore.problem.study_file import read_problem
from explore.search.devices import Devices
from kernels.compiler.codegen import kernel_steps
from kernels.compiler.decomposition import decomposed
from kernels.compiler.design_axis import mark_design_axes
from kernels.compiler.partition import kernel_of
from kernels.compiler.recording import record
from kernels.compiler.schedule import loaded_by, schedule_loops
from kernels.compiler.steps import Scan, Step

DESIGNS = 256


def _count(steps: list[Step | Scan]) -> np.ndarray:
    """Operations, and the bytes that a loop reads of those before it, counted twice for their writing."""
    total = np.zeros(2)
    for loop in schedule_loops(steps):
        if isinstance(scan := loop[0], Scan):
            total += scan.length * _count(scan.phases[0])
            continue
        read = [array for array in loaded_by(loop) if not array.formula]
        rows = math.prod(loop[0].rows)
        total[0] += rows * sum(step.result.array.is_elementwise or bool(step.initialisers) for step in loop)
        total[1] += sum(2 * min(rows, math.prod(array.rows)) * array.dtype.itemsize for array in read)
    return total


def _steps(function: Any, variables: int) -> list[Step | Scan]:
    program = decomposed(record(function, np.zeros((variables, DESIGNS), np.float32)).program)
    mark_design_axes(program, [1])
    return kernel_steps(kernel_of(program.operations, program.results), lambda *_: None)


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
    rows = [
        [name, *(f"{round(count, -2):,.0f}" for count in _count(_steps(*case)))]
        for name, case in cases.items()
    ]
    return table(["class IV work", "operations per geometry", "bytes written and read between loops"], rows)
