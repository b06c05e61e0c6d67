"""LLVM's instructions for each elementwise primitive, with XLA's results for NaN, overflow and x / 0."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from kernels.compiler.ir_builder import BOOL, INT32, IRBuilder, Vector


def _by_kind(floating: str, signed: str, unsigned: str | None = None) -> Callable[..., Vector]:
    """Return the emitter of a binary instruction that has these names for floats and for integers."""

    def emit(ir: IRBuilder, a: Vector, b: Vector) -> Vector:
        name = {"f": floating, "i": signed}.get(a.dtype.kind, unsigned or signed)
        return ir.binary(name, a, b, BOOL if "cmp" in name else None)

    return emit


# `contract` lets a product and a sum become one instruction, as XLA does.
_add, _subtract, _multiply = (_by_kind(f"f{name} contract", name) for name in ("add", "sub", "mul"))
_equal, _unequal = _by_kind("fcmp oeq", "icmp eq"), _by_kind("fcmp une", "icmp ne")
COMPARISONS = {
    name: _by_kind(f"fcmp o{name}", f"icmp s{name}", f"icmp u{name}") for name in ("lt", "le", "gt", "ge")
}


def _extreme(order: str, ir: IRBuilder, a: Vector, b: Vector) -> Vector:
    """Emit the maximum (`order` is `gt`) or the minimum (`lt`), which is NaN if either operand is."""
    if order == "gt" and a.facts.is_magnitude and b.facts.is_magnitude and a.dtype == np.float32:
        # The bits of magnitudes are in the order of their values, and a NaN's are above them all.
        larger = ir.intrinsic("umax", *(ir.cast("bitcast", it, INT32) for it in (a, b)))
        return ir.cast("bitcast", larger, a.dtype)
    found = _extreme_by_comparison(order, ir, a, b)
    if order == "gt" and a.facts.is_magnitude != b.facts.is_magnitude and a.dtype.kind == "f":
        # `facts_of` takes this for a magnitude, but the larger of 0 and −0 may be either.
        return ir.intrinsic("fabs", found)
    return found


def _extreme_by_comparison(order: str, ir: IRBuilder, a: Vector, b: Vector) -> Vector:
    if b.facts.is_number:
        a, b = b, a
    # A comparison with a NaN is false, so this passes on a NaN in b.
    chosen = ir.select(COMPARISONS[order](ir, a, b), a, b)
    if a.dtype.kind != "f" or a.facts.is_number:
        return chosen
    # A number with every bit set is a NaN, and setting them is cheaper than a choice.
    bits = np.dtype(f"i{a.dtype.itemsize}")
    nan_mask = ir.cast("sext", ir.binary("fcmp uno", a, a, BOOL), bits)
    return ir.cast("bitcast", ir.binary("or", ir.cast("bitcast", chosen, bits), nan_mask), a.dtype)


def _divide(name: str, ir: IRBuilder, a: Vector, b: Vector) -> Vector:
    """Emit `div` or `rem`, by `name`, guarding integers against the traps of overflow and of a zero `b`."""
    if a.dtype.kind == "f":
        return ir.binary(f"f{name}", a, b)
    instruction = f"{'s' if a.dtype.kind == 'i' else 'u'}{name}"
    if b.constant is not None and b.constant > 0:
        return ir.binary(instruction, a, b)
    zero, one, all_set = (ir.constant(number, a.dtype) for number in (0, 1, -1))
    risky = by_zero = _equal(ir, b, zero)
    if a.dtype.kind == "i":
        least = _equal(ir, a, ir.constant(np.iinfo(a.dtype).min, a.dtype))
        risky = ir.binary("or", by_zero, ir.binary("and", least, _equal(ir, b, all_set)))
    result = ir.binary(instruction, a, ir.select(risky, one, b))
    return ir.select(by_zero, all_set if name == "div" else a, result)


def _negate(ir: IRBuilder, a: Vector) -> Vector:
    if a.dtype.kind == "f":
        return Vector(ir.emit_once(f"fneg {ir.typed(a)}"), a.dtype)
    return _subtract(ir, ir.constant(0, a.dtype), a)


def _absolute(ir: IRBuilder, a: Vector) -> Vector:
    return ir.intrinsic("fabs", a) if a.dtype.kind == "f" else _extreme("gt", ir, a, _negate(ir, a))


def _sign(ir: IRBuilder, a: Vector) -> Vector:
    zero, one, minus_one = (ir.constant(number, a.dtype) for number in (0, 1, -1))
    return ir.select(
        COMPARISONS["gt"](ir, a, zero), one, ir.select(COMPARISONS["lt"](ir, a, zero), minus_one, a)
    )


def _integer_power(ir: IRBuilder, a: Vector, y: int) -> Vector:
    if y < 0:
        return _divide("div", ir, ir.constant(1, a.dtype), _integer_power(ir, a, -y))
    if y < 2:
        return a if y else ir.constant(1, a.dtype)
    even = _integer_power(ir, _multiply(ir, a, a), y // 2)
    return _multiply(ir, even, a) if y % 2 else even


def _shift(name: str, ir: IRBuilder, a: Vector, b: Vector) -> Vector:
    """Emit the shift `name`. By the type's width or more, it shifts every bit out, as in XLA."""
    if b.constant is not None and 0 <= b.constant < 8 * a.dtype.itemsize:
        return ir.binary(name, a, b)
    last = ir.constant(8 * a.dtype.itemsize - 1, a.dtype)
    beyond = ir.binary("icmp ugt", b, last, BOOL)
    shifted = ir.binary(name, a, ir.select(beyond, last, b))
    return shifted if name == "ashr" else ir.select(beyond, ir.constant(0, a.dtype), shifted)


def _select(ir: IRBuilder, which: Vector, chosen: Vector, *others: Vector) -> Vector:
    for number, other in enumerate(others, 1):
        wanted = (
            which if which.dtype == BOOL else COMPARISONS["ge"](ir, which, ir.constant(number, which.dtype))
        )
        chosen = ir.select(wanted, other, chosen)
    return chosen


def convert(ir: IRBuilder, a: Vector, new_dtype: DTypeLike) -> Vector:
    """Emit the conversion of `a` to `new_dtype`, as `convert_element_type` does it."""
    old, new = a.dtype, np.dtype(new_dtype)
    if a.constant is not None and (new.kind == "f" or old.kind != "f"):
        with np.errstate(over="ignore"):
            return ir.constant(np.asarray(a.constant, old), new)
    if new == BOOL:
        return _unequal(ir, a, ir.constant(0, old))
    if old.kind == "f" and new.kind != "f":
        return _truncate(ir, a, new)
    if old.kind != "f" and new.kind == "f":
        return ir.cast("sitofp" if old.kind == "i" else "uitofp", a, new)
    if old != BOOL and old.itemsize == new.itemsize:
        return Vector(a.text, new)
    if old.itemsize > new.itemsize:
        return ir.cast("fptrunc" if old.kind == "f" else "trunc", a, new)
    return ir.cast({"f": "fpext", "i": "sext"}.get(old.kind, "zext"), a, new)


def _truncate(ir: IRBuilder, a: Vector, new: np.dtype) -> Vector:
    """Emit the conversion of floats to integers: towards zero, saturating, and with a NaN as 0."""
    ends = np.iinfo(new)
    whole = ir.cast("fptosi" if new.kind == "i" else "fptoui", a, new)
    for order, end in (("le", ends.min), ("ge", ends.max)):
        whole = ir.select(COMPARISONS[order](ir, a, ir.constant(end, a.dtype)), ir.constant(end, new), whole)
    return ir.select(_equal(ir, a, a), whole, ir.constant(0, new))


def _intrinsic(name: str) -> Callable[..., Vector]:
    return lambda ir, a: ir.intrinsic(name, a)


ELEMENTWISE: dict[str, Callable[..., Vector]] = {
    "add": _add,
    "add_any": _add,
    "sub": _subtract,
    "mul": _multiply,
    "div": partial(_divide, "div"),
    "rem": partial(_divide, "rem"),
    "neg": _negate,
    "abs": _absolute,
    "sign": _sign,
    "max": partial(_extreme, "gt"),
    "min": partial(_extreme, "lt"),
    "square": lambda ir, a: _multiply(ir, a, a),
    "integer_pow": _integer_power,
    "round": lambda ir, a, rounding_method: ir.intrinsic("roundeven" if rounding_method else "round", a),
    "is_finite": lambda ir, a: COMPARISONS["lt"](ir, _absolute(ir, a), ir.constant(np.inf, a.dtype)),
    "eq": _equal,
    "ne": _unequal,
    **COMPARISONS,
    **{name: _by_kind(name, name) for name in ("and", "or", "xor")},
    "not": lambda ir, a: ir.binary("xor", a, ir.constant(-1, a.dtype)),
    "shift_left": partial(_shift, "shl"),
    "shift_right_logical": partial(_shift, "lshr"),
    "shift_right_arithmetic": partial(_shift, "ashr"),
    "select_n": _select,
    "convert_element_type": convert,
    "bitcast_convert_type": lambda ir, a, new_dtype: ir.cast("bitcast", a, np.dtype(new_dtype)),
    **{name: _intrinsic(name) for name in ("sqrt", "floor", "ceil")},
}
"""Each primitive's emitter, which takes the builder, the operands and the primitive's parameters."""
