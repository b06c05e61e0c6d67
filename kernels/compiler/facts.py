"""What is known of a float without computing it. A maximum that must pass on a NaN is then cheaper."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from kernels.compiler.program import Operation


class Facts(NamedTuple):
    """What holds for every element of an array of floats."""

    is_number: bool = False
    """It is no NaN."""
    is_magnitude: bool = False
    """It is a NaN, or else has no minus sign, not even as −0."""


UNKNOWN = Facts()
COMPARISONS = {"lt", "le", "gt", "ge", "eq"}
"""These are false for a NaN."""


def facts_of_number(number: float) -> Facts:
    """Return the facts of a literal."""
    return Facts(not math.isnan(number), math.isnan(number) or math.copysign(1, number) > 0)


def shared_facts(facts: Sequence[Facts]) -> Facts:
    """Return what holds for a choice among several arrays."""
    return Facts(all(it.is_number for it in facts), all(it.is_magnitude for it in facts))


def facts_of(operation: Operation, given: Sequence[Facts]) -> Facts:
    """Return the facts of an elementwise operation's result, from those of its operands."""
    name, inputs = operation.primitive.name, operation.inputs
    if name == "convert_element_type" and inputs[0].aval.dtype.kind != "f":
        return Facts(is_number=True, is_magnitude=inputs[0].aval.dtype.kind != "i")
    if name in ("abs", "neg"):
        return Facts(given[0].is_number, is_magnitude=name == "abs")
    if name == "square" or (name == "mul" and inputs[0] is inputs[1]):
        return Facts(is_magnitude=True)
    if name in ("add", "mul", "div", "sqrt"):
        return Facts(is_magnitude=shared_facts(given).is_magnitude)
    if name == "min":
        return shared_facts(given)
    if name == "max":
        return Facts(shared_facts(given).is_number, any(it.is_magnitude for it in given))
    if name == "select_n":
        return _facts_of_choice(operation, list(given[1:]))
    return UNKNOWN


def _facts_of_choice(operation: Operation, cases: list[Facts]) -> Facts:
    """Return the facts of a `where`. What is chosen because it has passed a comparison is no NaN."""
    test = operation.inputs[0].made_by
    if test and test.primitive.name in COMPARISONS and operation.inputs[-1] in test.inputs:
        cases[-1] = cases[-1]._replace(is_number=True)
    return shared_facts(cases)
