"""A `scan` over the poses as one Pallas kernel for a GPU, which keeps what it carries in registers.

XLA would launch several kernels at every step. It still runs any scan that is outside these limits:

- The scan runs forwards, its operands and results are floats, and all that a step returns has one shape.
- A step is plain arithmetic on each design: `ELEMENTWISE`, broadcasts, and inner loops of fixed length.
- Pallas's Triton backend is there, and each card has compute capability 8.0 or more. JAX 0.12 has that
  backend and calls it deprecated.

The kernel's numbers are tested in Pallas's interpreter, and `python -m benchmarks gpu` compiles it for an
A100. It has not run on a card.
"""

from __future__ import annotations

import importlib
import math
from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
from jax.experimental import pallas
from jax.extend.core import ClosedJaxpr

from kernels.numerics.operations import (
    AnyArray,
    Operation,
    Params,
    Value,
    evaluate,
    flatten_jaxpr,
    new_arguments,
    scan_counts,
)

BLOCK = 128
"""Designs that march together, a thread each."""
LEAST_CAPABILITY = 8.0
"""Triton, which compiles the kernel, needs an A100 or a later card."""
ARITHMETIC = {"abs", "add", "div", "integer_pow", "mul", "neg", "sqrt", "sub"}
LOGIC = {"and", "eq", "ge", "gt", "le", "lt", "ne", "or", "select_n"}
ELEMENTWISE = ARITHMETIC | LOGIC | {"convert_element_type"}
"""The primitives that a step of the kernel may apply."""


def run_with_gpu_scans(
    program: ClosedJaxpr, arrays: Sequence[jax.Array], interpret: bool = False
) -> list[jax.Array]:
    """Return the results of `program`, with each scan that can be a Pallas kernel run as one.

    With `interpret`, the kernels run in Pallas's interpreter, on any device.
    """
    usable = interpret or is_available()

    def bind(operation: Operation, operands: Sequence[AnyArray]) -> list[jax.Array]:
        inputs = [jnp.asarray(operand) for operand in operands]
        as_kernel = usable and operation.primitive.name == "scan" and _can_be_kernel(operation)
        return _call_scan_kernel(operation, inputs, interpret) if as_kernel else operation.bind(inputs)

    return [jnp.asarray(result) for result in evaluate(program, arrays, bind)]


def is_available() -> bool:
    """Return whether JAX has its Triton backend and its CUDA plugin, and no card here is too old for them."""
    try:
        importlib.import_module("jax.experimental.pallas.triton")
        from jaxlib import gpu_triton
    except ImportError:
        return False
    try:
        cards = jax.local_devices(backend="cuda")
    except RuntimeError:
        cards = []
    has_plugin = hasattr(gpu_triton, "TritonKernel")
    return has_plugin and all(float(card.compute_capability) >= LEAST_CAPABILITY for card in cards)


def _can_be_kernel(scan: Operation) -> bool:
    """Return whether the scan carries and stacks floats of one shape, and treats each element apart."""
    body = scan.params["jaxpr"]
    batch = body.out_avals[0].shape
    broadcastable = (
        aval.ndim <= len(batch)
        and all(own in (1, size) for own, size in zip(aval.shape[::-1], batch[::-1], strict=False))
        for aval in body.in_avals
    )
    return (
        all(value.aval.dtype.kind == "f" and value.aval.size for value in (*scan.inputs, *scan.outputs))
        and all(aval.shape == batch for aval in body.out_avals)
        and all(broadcastable)
        and _is_elementwise(scan.params)
    )


def _is_elementwise(params: Params) -> bool:
    """Return whether the scan with these `params` runs forwards, and only applies elementwise operations."""

    def is_supported(operation: Operation) -> bool:
        name, own = operation.primitive.name, operation.params
        if name == "scan":
            constants, carried = scan_counts(own)
            has_no_rows = (constants + carried, carried) == (len(operation.inputs), len(operation.outputs))
            return has_no_rows and _is_elementwise(own)
        if name == "broadcast_in_dim":
            axes, rank = own["broadcast_dimensions"], len(own["shape"])
            return tuple(axes) == tuple(range(rank - len(axes), rank))
        return name in ELEMENTWISE

    body = params["jaxpr"]
    operations = flatten_jaxpr(body, new_arguments(body))[0]
    return not params["reverse"] and not body.consts and all(map(is_supported, operations))


def _evaluate_body(body: ClosedJaxpr, arrays: Sequence[jax.Array]) -> list[jax.Array]:
    """Return the results of a scan's `body` inside the kernel, where every array is `[BLOCK]`."""
    known = dict(zip(new_arguments(body), arrays, strict=True))
    operations, results = flatten_jaxpr(body, list(known))

    def read(value: Value) -> jax.Array:
        number = known[value] if value.constant is None else value.constant.item()
        return jnp.broadcast_to(jnp.asarray(number, value.aval.dtype), (BLOCK,))

    for operation in operations:
        primitive, params, inputs = operation.primitive, operation.params, list(map(read, operation.inputs))
        if primitive.name == "scan":
            count = scan_counts(params)[0]
            outputs = jax.lax.fori_loop(
                0,
                params["length"],
                partial(_inner_loop_step, params["jaxpr"], inputs[:count]),
                inputs[count:],
            )
        else:
            outputs = inputs if primitive.name == "broadcast_in_dim" else [primitive.bind(*inputs, **params)]
        known.update(zip(operation.outputs, outputs, strict=True))
    return list(map(read, results))


def _inner_loop_step(
    body: ClosedJaxpr, constants: list[jax.Array], _: jax.Array, carried: list[jax.Array]
) -> list[jax.Array]:
    return _evaluate_body(body, constants + carried)


def _call_scan_kernel(scan: Operation, arrays: Sequence[jax.Array], interpret: bool) -> list[jax.Array]:
    """Return the results of `scan` from one Pallas kernel, launched over blocks of designs."""
    from jax.experimental.pallas import triton

    body, length, (constants, carried) = scan.params["jaxpr"], scan.params["length"], scan_counts(scan.params)
    batch, first_sliced = body.out_avals[0].shape, constants + carried
    designs = math.prod(batch)
    blocks = math.ceil(designs / BLOCK)

    def to_rows(array: jax.Array) -> jax.Array:
        """Return `array` as `[row, design]` in whole blocks, or as `[row, 1]` if all designs share it."""
        rows, *own = array.shape
        if array.size == rows:
            return array.reshape(rows, 1)
        whole = jnp.broadcast_to(array.reshape(rows, *[1] * (len(batch) - len(own)), *own), (rows, *batch))
        return jnp.pad(whole.reshape(rows, designs), [(0, 0), (0, blocks * BLOCK - designs)])

    def kernel(*references: jax.Ref) -> None:
        given, wanted = references[: len(arrays)], references[len(arrays) :]

        def row(reference: jax.Ref, index: int | jax.Array) -> jax.Array:
            return jnp.broadcast_to(reference[index, :], (BLOCK,))

        fixed = [row(reference, 0) for reference in given[:first_sliced]]

        def step(index: jax.Array, state: list[jax.Array]) -> list[jax.Array]:
            results = _evaluate_body(
                body, [*fixed[:constants], *state, *(row(it, index) for it in given[first_sliced:])]
            )
            for reference, result in zip(wanted[carried:], results[carried:], strict=True):
                reference[index, :] = result
            return results[:carried]

        for reference, result in zip(
            wanted, jax.lax.fori_loop(0, length, step, fixed[constants:]), strict=False
        ):
            reference[0, :] = result

    def block_spec(array: jax.Array | jax.ShapeDtypeStruct) -> pallas.BlockSpec:
        if array.shape[1] == 1:
            return pallas.BlockSpec(array.shape, lambda _: (0, 0))
        return pallas.BlockSpec((array.shape[0], BLOCK), lambda block: (0, block))

    inputs = [to_rows(array[None] if at < first_sliced else array) for at, array in enumerate(arrays)]
    outputs = [
        jax.ShapeDtypeStruct((1 if at < carried else length, blocks * BLOCK), value.aval.dtype)
        for at, value in enumerate(scan.outputs)
    ]
    results = pallas.pallas_call(
        kernel,
        outputs,
        grid=(blocks,),
        in_specs=list(map(block_spec, inputs)),
        out_specs=list(map(block_spec, outputs)),
        compiler_params=triton.CompilerParams(num_warps=BLOCK // 32, num_stages=1),
        interpret=interpret,
    )(*inputs)
    return [
        it[:, :designs].reshape(value.aval.shape) for it, value in zip(results, scan.outputs, strict=True)
    ]
