"""The steps of a kernel as they are entered, and the view of each value that they have made."""

from __future__ import annotations

import numpy as np

from kernels.compiler.facts import UNKNOWN, facts_of_number
from kernels.compiler.indices import Shape
from kernels.compiler.program import Value
from kernels.compiler.steps import RowArray, Scan, Step, View
from kernels.compiler.trusted import check_type
from kernels.compiler.views import (
    broadcast,
    remap,
    rows_of,
    to_only_row,
)

COSTS = {"max": 3, "min": 3, "div": 8, "sqrt": 8, "rem": 200, "gather": 40}
"""The rough cost, in additions, of each primitive that costs more than one."""


class StepList:
    """What every rule of lowering works on."""

    def __init__(self) -> None:
        self.steps: list[Step | Scan] = []
        self.views: dict[Value, View] = {}

    def new_array(self, value: Value, is_elementwise: bool = False) -> RowArray:
        """Return a new array with the rows and the dtype of `value`."""
        check_type(value)
        return RowArray(rows_of(value.shape), value.aval.dtype, is_elementwise=is_elementwise)

    def view(self, value: Value) -> View:
        """Return the view of `value`, which has been entered or is a constant of one number."""
        if value not in self.views:
            assert value.constant is not None
            number = value.constant.item()
            self.views[value] = View(constant_array(number, self.new_array(value).dtype))
        return self.views[value]

    def broadcast_to(self, value: Value, shape: Shape) -> View:
        """Return the view of `value`, broadcast to `shape`."""
        own, view = value.shape, self.view(value)
        if rows_of(own) == rows_of(shape):
            return view
        if not view.array.rows:
            return View(view.array, to_only_row)
        return remap(view, own, shape, *broadcast(own, shape, tuple(range(len(own)))))


def constant_array(number: float, dtype: np.dtype) -> RowArray:
    """Return the array that is one number everywhere."""
    facts = facts_of_number(number) if dtype.kind == "f" else UNKNOWN
    return RowArray(
        (), dtype, lambda ir, _: ir.constant(number, dtype), is_constant=True, number=number, facts=facts
    )
