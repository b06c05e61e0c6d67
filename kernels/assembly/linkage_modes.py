"""Every assembly mode of any one linkage, by homotopy continuation, group by group, in NumPy and float64.

With each link's position written as (x, y, cos, sin), pins and fixed angles are linear equations. Once they
are solved, n quadrics are left: cos² + sin² = 1 for each link that turns, a point on a line for each slider,
and each cylinder's length. All 2ⁿ paths are followed, which for a group of six links with pins is 64. So the
proof that a list is complete is numerical.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Complex, Float

from kernels.assembly.homotopy import PathEnds, follow_paths, start_points
from kernels.kinematics.loop_equations import bar_length
from kernels.kinematics.placement import Placement, Pose, place
from kernels.linkage.layout import Frame, Layout
from kernels.linkage.structure import AssurGroup, Bar, FreeTranslation, PointOnLine, RelativeAngle, Revolute
from kernels.linkage.topology import Link
from kernels.numerics.planar import Vec

Affine = Complex[np.ndarray, "mode term"]
"""A point or a direction as a complex number, linear in the terms: 1, then each link's x, y, cos, sin."""

MOST_PATHS, PATHS_AT_ONCE, MAX_MODES = 2**14, 2**9, 2**11
"""The limits on a group's paths over all the modes before it, on one batch of paths, and on its modes."""
STEP_LIMITS = (0.2, 0.1, 0.03)
"""The longest step of each attempt. Another is made if a path is lost, or two end on one simple root."""
SAME = 1e-5
"""Modes that are nearer, as a share of the size, count as one.

Rounding splits a double root by the square root of its error.
"""


class FoundModes(NamedTuple):
    """The assembly modes that were found for a linkage, and any reason why the list may be incomplete."""

    placed: Placement
    """The links' positions in each mode, with arrays `[mode]`."""
    number: int
    """How many modes were found."""
    doubts: dict[AssurGroup, str]
    """Why a group may have modes that were not found. Without any, the list is complete."""


def linkage_modes(
    layout: Layout, drives: Pose, on_progress: Callable[[AssurGroup, int, int, int], None] = lambda *_: None
) -> FoundModes:
    """Find the assembly modes of one linkage, whose numbers are floats, with its `drives` in this pose.

    `on_progress` gets a group, its count of paths, how many of them are followed, and how many are done.
    """
    pose, count, stages = dict(drives), 1, layout.structure.stages
    caveats: dict[AssurGroup, str] = {}
    for index, group in enumerate(stages):
        if not isinstance(group, AssurGroup) or not count:
            continue
        before = place(layout, pose, stages[:index])
        rows, quadrics = _GroupEquations(before, group, count).equations()
        parents, places, caveat = _real_roots(rows, quadrics, partial(on_progress, group))
        if len(parents) > MAX_MODES:
            parents, places, caveat = (
                parents[:MAX_MODES],
                places[:MAX_MODES],
                f"only the first {MAX_MODES} modes were kept",
            )
        caveats |= {group: caveat} if caveat else {}
        pose = jax.tree.map(lambda value, rows=parents: value[rows] if np.ndim(value) else value, pose)
        pose, count = pose | _coordinates(place(layout, pose, stages[:index]), group, places), len(parents)
    return FoundModes(place(layout, pose, stages if count else ()), count, caveats)


def _complex(vector: Vec) -> Complex[np.ndarray, "mode 1"]:
    """Return a vector as a column of complex numbers, with one row or one for each mode."""
    return np.reshape(vector.x + 1j * vector.y, (-1, 1))


class _GroupEquations:
    """The builder of a group's polynomial equations, for each of `count` modes of the links `before` it."""

    def __init__(self, before: Placement, group: AssurGroup, count: int) -> None:
        self.before, self.group, self.layout = before, group, before.layout
        self.unit = np.broadcast_to(
            np.eye(1 + 4 * len(group.links)), (count, *[1 + 4 * len(group.links)] * 2)
        )
        self.one, self.reference = self.unit[:, 0], _reference_point(before.layout)

    def _own(self, link: Link, first: int) -> Affine:
        """Return two of a link's own terms as a complex number: x, y if `first` is 0, and cos, sin if 2."""
        at = 1 + 4 * self.group.links.index(link) + first
        return self.unit[:, at] + 1j * self.unit[:, at + 1]

    def axis(self, link: Link) -> Affine:
        """Return the unit vector of a link's x axis."""
        return (
            self._own(link, 2)
            if link in self.group.links
            else self.one * _complex(self.before.frames[link].axis)
        )

    def point(self, link: Link, name: str) -> Affine:
        """Return a link's joint or slider's point, from the reference point and as a share of the size."""
        if link in self.group.links:
            return (
                self._own(link, 0)
                + self.axis(link) * _complex(self.layout.arms[link][name]) / self.layout.size
            )
        return self.one * _complex(self.before.point(link, name) - self.reference) / self.layout.size

    def pin(self, joint: str) -> Affine:
        """Return a joint's position on its host."""
        return self.point(self.layout.structure.hosts[joint], joint)

    def equations(
        self,
    ) -> tuple[Float[np.ndarray, "mode row term"], Float[np.ndarray, "mode quadric term term"]]:
        """Return the rows of the linear equations, and the symmetric matrices of the quadrics."""
        layout, pose, hosts = self.layout, self.before.pose, self.layout.structure.hosts

        def dot(first: Affine, second: Affine) -> np.ndarray:
            return (first.conj()[:, :, None] * second[:, None]).real

        gaps = [
            self.point(link, it) - self.pin(it)
            for link in self.group.links
            for it in layout.joints[link]
            if hosts[it] != link
        ]
        one = dot(self.one, self.one)
        quadrics = [dot(self.axis(lever[0][0]), self.axis(lever[0][0])) - one for lever in self.group.levers]
        # A prismatic tree joint has these equations built into its coordinate, so the group lacks them.
        in_tree = [
            it.slider for it in self.group.tree_joints if not isinstance(it, Revolute | FreeTranslation)
        ]
        for equation in (
            *self.group.equations,
            *map(PointOnLine, in_tree),
            *(RelativeAngle(it.link, it.on, it) for it in in_tree),
        ):
            match equation:
                case RelativeAngle(link, on, pair, drive):
                    wanted = layout.guides[pair.name].twist if pair else pose[drive and drive.key]
                    gaps.append(self.axis(link) - self.axis(on) * _complex(wanted))
                case PointOnLine(slider, drive):
                    along = self.axis(slider.on) * _complex(layout.guides[slider.name].line.axis)
                    slid = self.point(slider.link, slider.name) - self.point(slider.on, slider.name)
                    quadrics.append(
                        dot(along, slid) - one * pose[drive.key] / layout.size
                        if drive
                        else dot(1j * along, slid)
                    )
                case Bar(_, start, end, drive) if drive:
                    span = self.pin(end) - self.pin(start)
                    quadrics.append(
                        dot(span, span) - one * (bar_length(self.before, equation) / layout.size) ** 2
                    )
        rows = np.reshape([part for gap in gaps for part in (gap.real, gap.imag)], (-1, *self.one.shape))
        forms = np.reshape(quadrics, (-1, *one.shape))
        return rows.swapaxes(0, 1), (forms + forms.swapaxes(2, 3)).swapaxes(0, 1) / 2


def _reference_point(layout: Layout) -> Vec:
    """Return a point of the ground to measure from, so that a drawing far from the origin loses no digits."""
    return next(iter(layout.arms[layout.topology.ground].values()), Vec())


def _real_roots(
    rows: np.ndarray, quadrics: np.ndarray, on_progress: Callable[[int, int, int], None]
) -> tuple[np.ndarray, Float[np.ndarray, "root link 4"], str]:
    """Find the real solutions of a group's equations, for each mode of the links before it.

    Returns:
        For each root the index of that earlier mode; its links' (x, y, cos, sin); and why roots may be
        missing, or an empty string.
    """
    _, values, right = np.linalg.svd(rows)
    basis, (modes, count) = right[:, rows.shape[1] :].swapaxes(1, 2), quadrics.shape[:2]
    reduced = basis.swapaxes(1, 2)[:, None] @ quadrics @ basis[:, None]
    random, each = np.random.default_rng(0), min(2**count, max(MOST_PATHS // modes, 4))
    parents, found = np.repeat(np.arange(modes), each), list[tuple[int, np.ndarray]]()
    caveat = f"{each:,} of its {2**count:,} paths were followed" * (each < 2**count)
    for step_limit in STEP_LIMITS:
        paths = np.tile(random.choice(2 ** min(count, 62), each, replace=False), modes)
        parts = []
        for chunk in np.array_split(np.arange(len(paths)), -(-len(paths) // PATHS_AT_ONCE)):
            on_progress(modes * 2**count, len(paths), int(chunk[0]))
            starts = start_points(paths[chunk], count)
            parts.append(follow_paths(reduced[parents[chunk]], starts, random, step_limit))
        ends = PathEnds(*map(np.concatenate, zip(*parts, strict=True)))
        terms = (basis[parents] @ ends.points[..., None])[..., 0]
        with np.errstate(all="ignore"):
            terms /= terms[:, :1]
            misses = abs(terms.real[:, None, None] @ quadrics[parents] @ terms.real[:, None, :, None])
        # A real link's (cos, sin) has length 1, so a root far from that is on its way to infinity.
        finite = (abs(terms[:, 1:].reshape(len(terms), -1, 4)[..., 2:]).max((1, 2)) < 10) & (
            abs(terms).max(1) < 1e4
        )
        real = finite & (abs(terms.imag).max(1) < 100 * SAME) & (misses.max((1, 2, 3), initial=0) < SAME**2)
        found = _distinct([*found, *zip(parents[real], terms.real[real], strict=True)])
        simple = list(zip(parents[finite & ends.regular], terms[finite & ends.regular], strict=True))
        lost = not ends.arrived.all() or len(_distinct(simple)) < len(simple)
        if caveat or not lost:
            break
    else:
        caveat = "the continuation lost a path in every attempt"
    if (finite & ~ends.regular & ~real).any() or (
        values.size and (values.min(1) < 1e-9 * values.max(1)).any()
    ):
        caveat = caveat or "it has a family of solutions, and may be able to move with the drives held"
    found.sort(key=lambda root: root[0])
    places = np.reshape([terms[1:] for _, terms in found], (len(found), quadrics.shape[-1] // 4, 4))
    return np.array([parent for parent, _ in found], int), places, caveat


def _distinct(roots: list[tuple[int, np.ndarray]]) -> list[tuple[int, np.ndarray]]:
    """Return the roots, each with its earlier mode's index, without those that repeat one for that mode."""
    kept: dict[int, list[np.ndarray]] = {}
    for parent, terms in roots:
        known = kept.setdefault(parent, [])
        if not known or abs(np.array(known) - terms).max(1).min() > SAME:
            known.append(terms)
    return [(parent, terms) for parent, known in kept.items() for terms in known]


def _coordinates(before: Placement, group: AssurGroup, places: Float[np.ndarray, "mode link 4"]) -> Pose:
    """Return the group's entries of a pose, from its links' (x, y, cos, sin)."""
    layout = before.layout
    pose: Pose = {}
    frames = {
        link: Frame(_reference_point(layout) + Vec(x, y) * layout.size, Vec(cosine, sine).unit())
        for link, (x, y, cosine, sine) in zip(group.links, places.transpose(1, 2, 0), strict=True)
    }
    arms = {
        link: {name: arm.turned(frames[link].axis) for name, arm in layout.arms[link].items()}
        for link in frames
    }
    placed = replace(before, frames=before.frames | frames, arms=before.arms | arms)
    for tree_joint in group.tree_joints:
        frame = frames[tree_joint.link]
        if isinstance(tree_joint, Revolute):
            pose[tree_joint.key] = frame.axis
        elif isinstance(tree_joint, FreeTranslation):
            pose[tree_joint.key] = getattr(
                frame.origin - (layout.datums[tree_joint.link] or Vec()), tree_joint.axis
            )
        else:
            pose[tree_joint.key] = placed.along(tree_joint.slider).dot(placed.slid(tree_joint.slider))
    return pose
