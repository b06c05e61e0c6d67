"""Peaks, level crossings and look-ups of a quantity that is sampled at the poses, `[pose, *batch]`."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, Bool, Float, Int

from kernels.numerics.scalars import Scalar, safe_sqrt

Sampled = Float[Array, "pose *batch"]
"""A quantity's value at each pose of each design."""


PEAK = Primitive("peak")
"""Marks a maximum over axis 0 in a traced program, so that a descent can split it into its local peaks.

It changes no value. Its parameter `along` says whether that axis runs along the stroke, or is None if that is
not known.
"""
PEAK.def_impl(lambda peak, along: peak)
PEAK.def_abstract_eval(lambda peak, along: peak)
mlir.register_lowering(PEAK, lambda _context, peak, along: [peak])
# A derivative or a batch of a measure is never split, so these drop the mark.
ad.primitive_jvps[PEAK] = lambda peaks, changes, along: (peaks[0], changes[0])
batching.primitive_batchers[PEAK] = lambda peaks, axes, along: (peaks[0], axes[0])


def highest(values: Scalar) -> Float[Array, "*batch"]:
    """Return the largest value over the poses, or NaN if any is NaN or +∞.

    Use it in place of `jnp.max`, which on a CPU may drop a NaN and so hide a failed design. Where poses tie,
    the derivative is the mean of theirs.

    Args:
        values: A quantity in any unit, `[pose, *batch]`.

    Returns:
        The maximum, in the same unit, `[*batch]`.
    """
    return marked_maximum(values, along=None)


def marked_maximum(values: Scalar, along: bool | None) -> Float[Array, "*batch"]:
    """Return the `maximum` with the mark `PEAK`."""
    return PEAK.bind(maximum(values), along=along)


@jax.custom_jvp
def maximum(values: Scalar) -> Float[Array, "*batch"]:
    """Return the largest value over axis 0, or NaN if any is NaN or +∞. Ties share the derivative."""
    peak = jnp.where(values < jnp.inf, values, jnp.inf).max(0)
    return jnp.where(peak < jnp.inf, peak, jnp.nan)


@maximum.defjvp
def _maximum_jvp(primals: tuple[Sampled], tangents: tuple[Sampled]) -> tuple[Array, Array]:
    (values,), (change,) = primals, tangents
    peak = maximum(values)
    ties = _at_peak(values, peak)
    return peak, jnp.where(ties, change, 0).sum(0) / jnp.maximum(ties.sum(0, dtype=peak.dtype), 1)


def _at_peak(values: Sampled, peak: Array) -> Bool[Array, "pose *batch"]:
    """Return where `values` equal their `peak` to within rounding, as at both ends of a full turn."""
    return values >= peak - max(2 * float(jnp.finfo(peak.dtype).eps), 1e-12) * abs(peak)


def lowest(values: Scalar) -> Float[Array, "*batch"]:
    """Return the smallest value over the poses, or NaN if any is NaN or −∞. It is `-highest(-values)`.

    Args:
        values: A quantity in any unit, `[pose, *batch]`.

    Returns:
        The minimum, in the same unit, `[*batch]`.
    """
    return -highest(-values)


def pose_index(like: Sampled) -> Float[Array, "pose *ones"]:
    """Return 0, 1, 2, … along the poses, with the dtype of `like` and a shape that broadcasts against it."""
    return jnp.arange(len(like), dtype=like.dtype).reshape(-1, *[1] * (like.ndim - 1))


def first_where(condition: Bool[Array, "pose *batch"]) -> Int[Array, "*batch"]:
    """Return the index of the first pose at which `condition` holds, or the number of poses if none."""
    index = pose_index(condition.astype(jnp.float32))
    return lowest(jnp.where(condition, index, len(condition))).astype(jnp.int32)


def highest_pose(values: Sampled) -> Int[Array, "*batch"]:
    """Return the index of the first pose at which `values` is largest."""
    return first_where(_at_peak(values, highest(values)))


def nearest_pose(known: Float[np.ndarray, " pose"], progress: Array) -> Int[Array, "*rows"]:
    """Return the index of the pose nearest to each `progress`. `known` is the poses' own progress, rising."""
    if np.allclose(known, np.linspace(0, 1, len(known)), rtol=0, atol=1e-12):
        return jnp.clip(jnp.round(progress * (len(known) - 1)), 0, len(known) - 1).astype(jnp.int32)
    return jnp.searchsorted(jnp.asarray((known[1:] + known[:-1]) / 2, progress.dtype), progress)


def progress_of(index: Int[Array, "*rows"], progress: Sampled) -> Array:
    """Return the progress of the poses at `index`. All designs share one `progress`."""
    return jnp.take(progress.reshape(-1), index, mode="clip")


def at_pose(values: Sampled, index: Int[Array, "*rows"]) -> Array:
    """Return each design's value at the pose that `index` gives for it: `[*batch]` or `[row, *batch]`."""
    rows = index if index.ndim == values.ndim else index[None]
    values = jnp.broadcast_to(values, (len(values), *jnp.broadcast_shapes(values.shape[1:], rows.shape[1:])))
    taken = jnp.take_along_axis(values, rows, axis=0, mode="clip")
    return taken if index.ndim == values.ndim else taken[0]


def _parabola(values: Sampled, progress: Sampled, middle: Array) -> tuple[Array, Array, Array, Array]:
    """Fit a parabola through the pose `middle` and its two neighbours.

    Return the progress, value, slope and half the second derivative at `middle`.
    """
    (t0, v0), (t1, v1), (t2, v2) = (
        (progress_of(middle + shift, progress), at_pose(values, middle + shift)) for shift in (-1, 0, 1)
    )
    before, after = (v1 - v0) / (t1 - t0), (v2 - v1) / (t2 - t1)
    bend = (after - before) / (t2 - t0)
    return t1, v1, before + bend * (t1 - t0), bend


def interpolated_max(values: Scalar, progress: Scalar) -> tuple[Array, Array]:
    """Return where a smooth quantity has its maximum, and that maximum, interpolated between the poses.

    It is the vertex of the parabola through the highest pose and its neighbours, kept within the stroke. If
    that parabola has no maximum, it is the highest pose itself.

    Args:
        values: A quantity in any unit, `[pose, *batch]`, at three poses or more.
        progress: The poses' progress (0 to 1, rising), the same for all designs: `[pose]` or `[pose, 1, …]`.

    Returns:
        The progress at the maximum, and the maximum in the unit of `values`, each `[*batch]`.
    """
    values, progress = jnp.asarray(values), jnp.asarray(progress)
    best = highest_pose(jax.lax.stop_gradient(values))
    at, value, slope, bend = _parabola(values, progress, jnp.clip(best, 1, len(values) - 2))
    concave = bend < 0
    vertex = jnp.clip(at - slope / (2 * jnp.where(concave, bend, -1)), progress[0], progress[-1])
    shift = jnp.where(concave, vertex, progress_of(best, progress)) - at
    return at + shift, value + shift * (slope + shift * bend)


def crossing(values: Scalar, progress: Scalar, level: Scalar) -> tuple[Array, Array]:
    """Return the progress at which a quantity first rises through `level`, and whether it does.

    Between the poses, the quantity is taken as a parabola through three of them. For a falling quantity,
    negate both `values` and `level`.

    Args:
        values: A quantity in any unit, `[pose, *batch]`, at three poses or more.
        progress: The poses' progress (0 to 1, rising), the same for all designs: `[pose]` or `[pose, 1, …]`.
        level: The value to pass, in the same unit: a float, `[*batch]`, or `[level, *batch]` for several.

    Returns:
        The progress, and a flag that is false where there is no crossing and the progress means nothing.
        Each is `[*batch]`, or `[level, *batch]` for several levels.
    """
    values, progress = jnp.asarray(values), jnp.asarray(progress)
    frozen, frozen_level = jax.lax.stop_gradient((values, level))

    def first_passing(level: Scalar) -> Array:
        return first_where((frozen[:-1] < level) & (frozen[1:] >= level))

    if jnp.ndim(level) == values.ndim:
        interval = jnp.stack([first_passing(each) for each in jnp.asarray(frozen_level)])
    else:
        interval = first_passing(frozen_level)
    found = interval < len(values) - 1
    # The parabola ends with the interval: the pose after it may be one that the branch never reached.
    at, value, slope, bend = _parabola(values, progress, jnp.clip(interval, 1, len(values) - 2))
    gap = jnp.where(found, level - value, 0)
    divisor = slope + safe_sqrt(slope * slope + 4 * bend * gap)
    return at + 2 * gap / jnp.where(found & (divisor != 0), divisor, 1), found
