"""What a kernel is known to get right: its types, and each primitive's parameters. The rest is XLA's."""

from __future__ import annotations

import numpy as np

from kernels.compiler.design_axis import DESIGNS
from kernels.compiler.ir_builder import TYPES
from kernels.compiler.program import PLACEMENTS, Operation, Value

MOST_ELEMENTS = 2**31 - 1
"""A lane's own index into an array has 32 bits."""

PARAMETERS: dict[str, tuple[str, ...]] = {
    "integer_pow": ("y",),
    "round": ("rounding_method",),
    "broadcast_in_dim": ("broadcast_dimensions",),
    "slice": ("start_indices", "strides"),
    "rev": ("dimensions",),
    "transpose": ("permutation",),
    "split": ("sizes", "axis"),
    "unstack": ("axis",),
    "stack": ("axis",),
    "iota": ("dimension",),
    "concatenate": ("dimension",),
    "pad": ("padding_config",),
    "gather": ("dimension_numbers", "mode", "fill_value"),
    "change_of_extreme": ("extreme", "axes"),
    "scan": ("length", "reverse"),
    **{f"reduce_{name}": ("axes",) for name in ("sum", "prod", "max", "min", "and", "or")},
    **{f"cum{name}": ("axis", "reverse") for name in ("sum", "prod", "max", "min")},
}
"""By primitive, the parameters that its rule reads."""
IMPLIED: dict[str, tuple[str, ...]] = {
    "convert_element_type": ("new_dtype", "weak_type"),
    "bitcast_convert_type": ("new_dtype",),
    "broadcast_in_dim": ("shape",),
    "reshape": ("new_sizes",),
    "squeeze": ("dimensions",),
    "slice": ("limit_indices",),
    "iota": ("dtype", "shape"),
    "gather": ("slice_sizes", "unique_indices", "indices_are_sorted"),
    "dynamic_slice": ("slice_sizes",),
    "scan": ("jaxpr", "num_consts", "num_carry", "ft_in", "ft_out", "linear", "unroll"),
}
"""By primitive, the parameters that the results' types and the body tell already, or that are mere hints."""


class Unsupported(Exception):
    """A kernel cannot take the operation, which is then left to XLA."""


def read_parameters(operation: Operation) -> dict[str, object]:
    """Return the parameters that the operation's rule reads. One that no rule knows must not be set."""
    name, read = operation.primitive.name, {}
    for key, value in operation.params.items():
        if key in PARAMETERS.get(name, ()):
            read[key] = value
        elif value is not None and key not in PLACEMENTS and key not in IMPLIED.get(name, ()):
            raise Unsupported
    return read


def check_type(value: Value) -> None:
    """Raise `Unsupported` unless a kernel can hold this array."""
    dtype = value.aval.dtype
    if not isinstance(dtype, np.dtype) or dtype not in TYPES:
        raise Unsupported
    if 0 in value.shape or value.shape.count(DESIGNS) > 1 or value.aval.size > MOST_ELEMENTS:
        raise Unsupported
