"""The one reduction over a machine's solved cases: every peak, least, most, mean and RMS is taken here.

It serves a batch's states in JAX and one design's tables in NumPy alike. A *reader* is a function from either
to a quantity at each pose.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import groupby
from typing import Any, Generic, Literal, NamedTuple, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from kernels.cases import STROKE, Case
from kernels.forces.machine import Machine
from kernels.kinematics.leg_motion import LegMotion
from kernels.kinematics.motion import Motion
from kernels.legs import Leg
from kernels.numerics.planar import Vec
from kernels.numerics.sampled import marked_maximum, maximum
from kernels.numerics.scalars import Scalar, absolute, is_zero, largest, namespace, plus, safe_sqrt, where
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
    legs: tuple[Leg, ...] = ()
    """In a job with duties, the legs that it is of."""
    lanes: slice | None = None
    """If its batch is `[leg, *batch]`, with an entry for each of `legs`, then those of them that count."""
    machine: Machine | None = None
    """In a job with duties, the machine whose one stroke is its legs."""

    @property
    def counted(self) -> tuple[Leg, ...]:
        """The legs that count."""
        return self.legs[self.lanes] if self.lanes else self.legs

    def largest_leg(self, values: Scalar) -> Scalar:
        """Return the largest of a value that each leg has."""
        if not self.lanes:
            return values
        return marked_maximum(jnp.asarray(values)[self.lanes], along=False)

    def over_legs(self, values: Scalar) -> Scalar:
        """Return the sum of a value that each leg has."""
        if not self.lanes:
            return values
        return jnp.broadcast_to(values, self.shape[self.case_axes + 1 :])[self.lanes].sum(0)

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


def _is_curve(block: Block[Any]) -> bool:
    """Return whether a block's poses follow each other along a stroke."""
    return block.poses == "step" and len(block.progress) > 1


def at_poses(curves: Sequence[Curve], block: Block[Any]) -> Scalar:
    """Return the largest value at the poses, or NaN if any is. A descent splits it into its local peaks."""
    return marked_maximum(largest(curves), along=_is_curve(block))


def between_poses(curves: Sequence[Curve], block: Block[Any]) -> Scalar:
    """Return the largest value, interpolated between the steps, with the true peak's derivatives."""
    sampled = at_poses(curves, block)
    if not _is_curve(block):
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
    block: Block[Any]
    row: int

    @property
    def progress(self) -> float:
        """The progress on its stroke or leg."""
        return float(self.block.progress[self.row])


@dataclass(frozen=True)
class SolvedCases(Generic[T]):
    """All the cases of a machine, or of a batch, solved. The steps of `STROKE` come first."""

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

    def on_legs(self, wanted: Callable[[Leg], bool]) -> SolvedCases[T]:
        """Return the `wanted` legs alone. Within a group of legs, those must follow each other."""
        blocks = []
        for block in self.blocks:
            places = [place for place, leg in enumerate(block.legs) if leg in block.counted and wanted(leg)]
            if places:
                blocks.append(replace(block, lanes=block.lanes and slice(places[0], places[-1] + 1)))
        return replace(self, blocks=tuple(blocks))

    def in_duty(self, duty: str) -> SolvedCases[T]:
        """Return the legs of one duty alone."""
        return self.on_legs(lambda leg: leg.duty == duty)

    @property
    def cycle(self) -> SolvedCases[T]:
        """The steps of the working cycle: the plain stroke, or the legs that are `in_cycle`.

        If no leg is, it is the paths that have a capacity, and failing those the sweeps.
        """
        working = self.stroke.on_legs(lambda leg: leg.in_cycle)
        paths = self.stroke.on_legs(lambda leg: leg.sort != "sweep")
        return next((it for it in (working, paths) if it.blocks), self.stroke)

    def motion_of(self, block: Block[Any]) -> Motion:
        """Return the motion that a block makes."""
        return block.machine.motion if block.machine else self.motion

    def total(self, of_motion: Callable[[Motion], Scalar]) -> Scalar:
        """Return the sum, over the legs of the `cycle`, of a value that depends on a leg's motion alone."""
        # A sweep's lines are only the way in which its poses are reached.
        made = [it for it in self.cycle.blocks if not (it.legs and it.legs[0].sort == "sweep")]
        values = [it.over_legs(of_motion(self.motion_of(it))) for it in made]
        return reduce(plus, values) if values else 0.0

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
        return largest(
            block.largest_leg(self.maximum([block.worst(_number(it))], block)) for block, it in pairs
        )

    def least(self, read: Callable[[T], Scalar | Vec]) -> Scalar:
        """Return the least value of a quantity, or the least length of a vector."""
        return -self.most(lambda solved: -_number(read(solved)))

    def peak(self, *readers: Callable[[T], Scalar | Vec]) -> Scalar:
        """Return the largest magnitude of any of these quantities. They are all numbers, or all vectors."""
        if not readers:  # A structure has no drive.
            return 0.0
        peaks = []
        for block in self.blocks:
            values = [read(block.solved) for read in readers]
            curves = [curve for it in values for curve in block.sizes(it)]
            peaks.append(block.largest_leg(self.maximum(curves, block)))
        return safe_sqrt(largest(peaks)) if isinstance(values[0], Vec) else largest(peaks)

    def curve(self, read: Callable[[T], Scalar | Vec]) -> Curve:
        """Return a quantity, or a vector's length, at the steps of the plain stroke or of leg after leg."""
        steps = self.stroke.blocks
        return in_job_order(steps, [block.worst(_number(read(block.solved))) for block in steps])

    def mean(self, read: Callable[[T], Scalar | Vec]) -> Scalar:
        """Return a quantity's mean over the time of the `cycle`.

        A static stroke counts as steady. Static legs count as equally long, unless another leg is timed.
        """
        steps = self.cycle.blocks
        if not steps[0].legs:
            (block,) = steps
            shares = time_shares(block.progress, self.motion.speed_at(block.progress))
            return (shares * self.curve(read)).sum(0)

        timed = any(leg.timed for block in steps for leg in block.counted)
        integral: Scalar = 0.0
        time: Scalar = 0.0
        for block in steps:
            # A leg's progress is the share of its time.
            weights = time_shares(block.progress, 1.0) if _is_curve(block) else np.ones((), np.float32)
            duration = duration_of(self.motion_of(block)) if timed else 1.0
            on_leg = (weights * block.worst(_number(read(block.solved)))).sum(0)
            integral += block.over_legs(duration * on_leg)
            time += block.over_legs(duration)
        return integral / time

    def rms(self, read: Callable[[T], Scalar | Vec]) -> Scalar:
        """Return the root of the `mean` of a quantity's square."""
        return safe_sqrt(self.mean(lambda solved: _number(read(solved)) ** 2))

    def governing(self, read: Callable[[T], Scalar], extreme: Scalar | None = None) -> Governing:
        """Return the first case and pose where a quantity of one design has this `extreme`, or its `peak`."""
        wanted = self.peak(read) if extreme is None else extreme
        for block in self.blocks:
            values = np.asarray(block.worst(read(block.solved)))
            sizes = abs(values) if extreme is None else values
            # Of a value that is constant but for rounding, the first pose is the one to name.
            for row in np.flatnonzero(np.isclose(sizes, wanted, rtol=1e-13, atol=0)):
                return Governing(float(values[row]), block, int(row))
        return Governing(np.nan, self.blocks[0], 0)


def in_job_order(blocks: Sequence[Block[Any]], parts: Sequence[T]) -> T:
    """Return a pytree of each block's poses as one, leg after leg, `[pose, *batch]`."""
    if not blocks[0].lanes:
        return parts[0] if len(parts) == 1 else jax.tree.map(lambda *rows: np.concatenate(rows), *parts)
    shapes = [block.shape[block.case_axes :] for block in blocks]
    runs = []
    for number, block in enumerate(blocks):
        first = block.legs.index(block.counted[0])
        for leg, lines in groupby(block.counted):
            count = len(list(lines))
            runs.append((leg.number, number, slice(first, first + count)))
            first += count
    runs.sort(key=lambda run: run[0])

    # As one call, it is traced once for all the arrays of a shape.
    @jax.jit
    def join(*values: Scalar) -> Array:
        full = [
            jnp.broadcast_to(jnp.asarray(value, blocks[0].progress.dtype), shape)
            for value, shape in zip(values, shapes, strict=True)
        ]
        pieces = [jnp.swapaxes(full[block][:, lanes], 0, 1) for _, block, lanes in runs]
        return jnp.concatenate([piece.reshape(-1, *piece.shape[2:]) for piece in pieces])

    return jax.tree.map(join, *parts)


def duration_of(motion: Motion) -> Scalar:
    """Return the time that a motion takes (s), or 0 if it is static."""
    if isinstance(motion, LegMotion):
        return motion.duration
    speeds = plus(motion.speed, motion.speed_at(1.0))
    if is_zero(speeds):
        return 0.0
    return where(speeds > 0, 2 * absolute(motion.travel) / where(speeds > 0, speeds, 1.0), 0.0)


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
