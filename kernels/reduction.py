"""The one reduction over a machine's solved cases: every peak, least, most, mean and RMS is taken here.

It serves a batch's states in JAX and one design's tables in NumPy alike. A *reader* is a function from either
to a quantity at each pose.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, NamedTuple, TypeAlias, TypeVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from kernels.cases import STROKE, Case
from kernels.kinematics.motion import Motion
from kernels.numerics.planar import Vec
from kernels.numerics.sampled import marked_maximum, maximum
from kernels.numerics.scalars import Scalar, absolute, largest, namespace, safe_sqrt, where
from kernels.numerics.summits import summits

T = TypeVar("T")
U = TypeVar("U")
Curve: TypeAlias = Float[Array | np.ndarray, "pose *batch"]
Poses: TypeAlias = Literal["step", "corner", "peak", "hold"]


@dataclass(frozen=True)
class Block(Generic[T]):
    """One case, or several side by side, solved at one set of poses."""

    cases: tuple[Case, ...]
    poses: Poses
    """Which poses they are. Only the steps are in order along the stroke."""
    progress: Curve
    solved: T
    """What the readers read."""
    shape: tuple[int, ...]
    """That of a full array in `solved`: `[pose, *batch]`, after any axes of the cases."""
    case_axes: int = 0
    rows: slice | None = None
    """Its own poses, if `solved` has others too."""

    def worst(self, values: Scalar) -> Curve:
        """Return the largest of the cases' `values` at each pose."""
        full = namespace(values, self.progress).broadcast_to(values, self.shape)
        if self.case_axes:
            full = maximum(full.reshape(-1, *self.shape[self.case_axes :]))
        return full[self.rows] if self.rows else full

    def sizes(self, values: Scalar | Vec) -> list[Curve]:
        """Return the curves whose largest is the size of `values` at each pose, or of a vector its square."""
        if isinstance(values, Vec):
            return [self.worst(values.dot(values))]
        if self.case_axes:  # Apart, the two senses stay smooth where the worst case changes sign.
            return [self.worst(values), self.worst(-values)]
        return [self.worst(absolute(values))]


Maximum: TypeAlias = Callable[[Sequence[Curve], Block[Any]], Scalar]
"""A way to take the largest value of some curves of one block."""


def at_poses(curves: Sequence[Curve], block: Block[Any]) -> Scalar:
    """Return the largest value at the poses, or NaN if any is. A descent splits it into its local peaks."""
    return marked_maximum(largest(curves), along=block.poses == "step")


def between_poses(curves: Sequence[Curve], block: Block[Any]) -> Scalar:
    """Return the largest value, interpolated between the steps, with the true peak's derivatives."""
    sampled = at_poses(curves, block)
    if block.poses != "step":
        return sampled
    # Each curve is smooth by itself, where their largest would have corners.
    heights = summits(jnp.stack(curves, axis=1), jnp.asarray(block.progress)).height
    return jnp.where(jnp.isnan(sampled), jnp.nan, maximum(heights.reshape(-1, *heights.shape[2:])))


def unchecked(curves: Sequence[Curve], block: Block[Any]) -> Scalar:
    """Return the largest value at the poses. It is quickest, but may drop a NaN: go by the status."""
    return jnp.max(largest(curves), 0)


def where_known(curves: Sequence[Curve], block: Block[Any]) -> Scalar:
    """Return the largest value of one design that is not NaN, as a force is on a change point."""
    return float(np.fmax.reduce(np.concatenate(curves), initial=-np.inf))


class Governing(NamedTuple):
    """Where a quantity of one design has its peak."""

    value: float
    """With its sign."""
    case: Case
    progress: float


@dataclass(frozen=True)
class SolvedCases(Generic[T]):
    """All the cases of a machine, or of a batch, solved. The first block is the steps of `STROKE`."""

    motion: Motion
    blocks: tuple[Block[T], ...]
    maximum: Maximum = at_poses

    def only(self, wanted: Callable[[Block[T]], bool]) -> SolvedCases[T]:
        """Return the `wanted` blocks alone."""
        return replace(self, blocks=tuple(filter(wanted, self.blocks)))

    @property
    def moving(self) -> SolvedCases[T]:
        """The cases in which the drives move, and so have a speed and a power."""
        return self.only(lambda block: bool(block.cases[0].moving))

    @property
    def stroke(self) -> SolvedCases[T]:
        """The steps of the plain stroke out."""
        return self.only(lambda block: block.cases == (STROKE,) and block.poses == "step")

    def read_as(self, view: Callable[[T], U]) -> SolvedCases[U]:
        """Return the same cases for readers of another sort, which get `view` of each block's content."""
        blocks: list[Any] = [replace(block, solved=view(block.solved)) for block in self.blocks]  # type: ignore[arg-type]
        return SolvedCases(self.motion, tuple(blocks), self.maximum)

    def most(self, read: Callable[[T], Scalar | Vec]) -> Scalar:
        """Return the greatest value of a quantity, or the greatest length of a vector."""
        values = [read(block.solved) for block in self.blocks]
        if isinstance(values[0], Vec):
            return self.peak(read)
        pairs = zip(self.blocks, values, strict=True)
        return largest(self.maximum([block.worst(_number(it))], block) for block, it in pairs)

    def least(self, read: Callable[[T], Scalar | Vec]) -> Scalar:
        """Return the least value of a quantity, or the least length of a vector."""
        return -self.most(lambda solved: -_number(read(solved)))

    def peak(self, *readers: Callable[[T], Scalar | Vec]) -> Scalar:
        """Return the largest magnitude of any of these quantities. They are all numbers, or all vectors."""
        peaks = []
        for block in self.blocks:
            values = [read(block.solved) for read in readers]
            peaks.append(self.maximum([curve for it in values for curve in block.sizes(it)], block))
        return safe_sqrt(largest(peaks)) if isinstance(values[0], Vec) else largest(peaks)

    def curve(self, read: Callable[[T], Scalar | Vec]) -> Curve:
        """Return a quantity, or a vector's length, at the steps of the plain stroke."""
        (steps,) = self.stroke.blocks
        return steps.worst(_number(read(steps.solved)))

    def mean(self, read: Callable[[T], Scalar | Vec]) -> Scalar:
        """Return a quantity's mean over the time of the plain stroke. A static one counts as steady."""
        (steps,) = self.stroke.blocks
        shares = time_shares(steps.progress, self.motion.speed_at(steps.progress))
        return (shares * self.curve(read)).sum(0)

    def rms(self, read: Callable[[T], Scalar | Vec]) -> Scalar:
        """Return the root of the `mean` of a quantity's square."""
        return safe_sqrt(self.mean(lambda solved: _number(read(solved)) ** 2))

    def governing(self, read: Callable[[T], Scalar]) -> Governing:
        """Return the first case and pose at which a quantity of one design has its `peak`."""
        peak = self.peak(read)
        for block in self.blocks:
            values = np.asarray(block.worst(read(block.solved)))
            for row in np.flatnonzero(abs(values) == peak):
                return Governing(float(values[row]), block.cases[0], float(block.progress[row]))
        return Governing(np.nan, STROKE, 0.0)


def _number(value: Scalar | Vec) -> Scalar:
    return value.length() if isinstance(value, Vec) else value


def time_shares(travel: Curve, speed: Scalar) -> Curve:
    """Return each pose's share of the stroke's time, from a drive's travel and speed in any units.

    A step takes Δt = 2 |Δφ| / (|ω₁| + |ω₂|), which is exact for a constant acceleration, even from rest. Half
    of it goes to each end. A static stroke counts as one at a steady speed, and a single pose gives NaN.
    """
    xp = namespace(travel, speed)
    speeds = xp.abs(speed + xp.zeros_like(travel))
    speeds = xp.where(speeds.max(0) > 0, speeds, 1)
    sums = speeds[1:] + speeds[:-1]
    steps = 2 * xp.abs(travel[1:] - travel[:-1]) / xp.where(sums > 0, sums, 1)
    nothing = xp.zeros_like(speeds[:1])
    weights = xp.concatenate([steps, nothing]) + xp.concatenate([nothing, steps])
    total = weights.sum(0)
    return weights / where(total > 0, total, np.nan)
