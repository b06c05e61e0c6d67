"""Fitting a roughly drawn linkage to exact `[lengths]`, by moving its joints as little as possible."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from explore.units import format_quantity
from kernels import Slider, Vec, direction
from kernels.interface import Frame, Link, Topology

Positions = Complex[np.ndarray, "joint *batch"]
"""Joint positions as x + iy (m)."""
Residuals = Callable[[Float[np.ndarray, "shift *batch"], float], Float[np.ndarray, "condition *batch"]]
"""A function from the joints' shifts, and the share of the way to the exact lengths, to the residuals."""

SAME_PLACE = 1e-9
"""The distance within which two points coincide, as a share of the drawing's size."""
STAGES = 8
MAX_STEPS = 60
"""Gauss-Newton steps of a stage that has the exact lengths."""
TOLERANCE = 1e-11
"""The largest residual of a successful fit, as a share of the sketch's size."""


class CannotCloseError(ValueError):
    """A failure to find any drawing near the sketch that has the given lengths."""


class Sketch(NamedTuple):
    """A linkage in its drawn pose: the joints' positions (m) and the sliders, by name."""

    topology: Topology
    joints: dict[str, Vec]
    sliders: dict[str, Slider]
    through: Mapping[str, str | Vec] = {}
    """By slider, the joint of `on` or the point that its line passes through, if that is not its `at`."""

    def slider_point(self, slider: str) -> Vec:
        """Return the drawn point (m) through which a slider's line passes."""
        at = self.through.get(slider, self.sliders[slider].at)
        return self.joints[at] if isinstance(at, str) else at


def fit_lengths(sketch: Sketch, lengths: Mapping[tuple[str, str], float]) -> tuple[Sketch, dict[Link, Frame]]:
    """Return the nearest drawing that has the `lengths` (m), and each link's rigid motion to it.

    Nearest means the least sum of the joints' squared shifts. Ground joints stay, a turning drive keeps its
    angle, and a slider's point stays on its line. A distance that is not listed may change. Guides, and other
    points of a link, follow the rigid motion that best fits its joints.
    """
    topology, names = sketch.topology, list(sketch.joints)
    drawn = np.array([complex(at.x, at.y) for at in sketch.joints.values()])
    size = abs(drawn - drawn.mean()).max()
    free = [index for index, name in enumerate(names) if name not in topology.joints_of[topology.ground]]
    first, second = np.array([[names.index(end) for end in ends] for ends in lengths]).T
    sketched, wanted = abs(drawn[second] - drawn[first]), np.array(list(lengths.values()))

    def shifted_joints(shifts: Float[np.ndarray, "shift batch"]) -> Positions:
        """Return the joints' positions for shifts of the free ones: all x, then all y, over `size`."""
        moved = np.repeat(drawn[:, None], shifts.shape[1], axis=1)
        moved[free] += size * (shifts[: len(free)] + 1j * shifts[len(free) :])
        return moved

    def rigid_fit(
        link: Link, positions: Positions, point: complex, joint_count: int | None = None
    ) -> tuple[Positions, Positions]:
        """Return where a link's best-fitting rigid motion takes `point`, and its rotation exp(iθ).

        With `joint_count`, only so many of the link's first joints are fitted.
        """
        own = [names.index(name) for name in topology.joints_of[link][:joint_count]]
        if not own:
            return point + 0 * positions[0], 1 + 0 * positions[0]
        middle = drawn[own].mean()
        turn = np.exp(1j * np.angle((drawn[own] - middle).conj() @ positions[own]))
        return positions[own].mean(0) + (point - middle) * turn, turn

    def residuals(
        shifts: Float[np.ndarray, "shift batch"], share: float
    ) -> Float[np.ndarray, "condition batch"]:
        """Return the errors in the lengths, the drives' angles and the sliders' lines, without units."""
        positions = shifted_joints(shifts)
        rows = list(
            (abs(positions[second] - positions[first]) - (sketched + share * (wanted - sketched))[:, None])
            / size
        )
        for drive in (drive for drive in topology.drives if drive.is_angle):
            rows.append(
                np.angle(rigid_fit(drive.link, positions, 0, 2)[1] / rigid_fit(drive.on, positions, 0, 2)[1])
            )
        for pair in topology.sliders:
            point = complex(sketch.slider_point(pair.name).x, sketch.slider_point(pair.name).y)
            on_line, turn = rigid_fit(pair.on, positions, point)
            if isinstance(joint := sketch.through.get(pair.name), str):
                on_line = positions[names.index(joint)]
            sliding = (
                positions[names.index(pair.at)] if pair.at else rigid_fit(pair.link, positions, point)[0]
            )
            rows.append(
                ((sliding - on_line) / (turn * cmath.rect(size, sketch.sliders[pair.name].direction))).imag
            )
        return np.array(rows)

    shifts = _least_shifts(residuals, 2 * len(free))
    if not (errors := abs(residuals(shifts, 1.0)[:, 0])).max() <= TOLERANCE:
        worst = [
            (*ends, error) for ends, error in zip(lengths, errors, strict=False) if error > errors.max() / 100
        ]
        listed = ", ".join(
            f'"{start} {end}" by {format_quantity(error * size, "m")}' for start, end, error in worst
        )
        raise CannotCloseError(
            f"cannot close near this sketch: the nearest pose misses {listed}. Check these lengths, or "
            "sketch the drives at a position that the linkage reaches."
        )
    positions, displacements = shifted_joints(shifts), {}
    for link in topology.joints_of:
        displacements[link] = Frame(
            *(Vec(float(part[0].real), float(part[0].imag)) for part in rigid_fit(link, positions, 0))
        )
    sliders = {
        name: replace(
            slider,
            at=slider.at if isinstance(slider.at, str) else displacements[slider.link].point(slider.at),
            direction=direction(slider.direction).turned(displacements[slider.on].axis).angle(),
        )
        for name, slider in sketch.sliders.items()
    }
    joints = {
        name: Vec(float(at.real), float(at.imag)) for name, at in zip(names, positions[:, 0], strict=True)
    }
    return Sketch(topology, joints, sliders), displacements


def _least_shifts(residuals: Residuals, count: int) -> Float[np.ndarray, "shift 1"]:
    """Return the shortest vector of `count` shifts with zero residuals, or else the best one reached.

    It takes Gauss-Newton steps, with central differences and a backtracking line search. The lengths go from
    the sketch's to the exact ones in `STAGES` stages, which keeps the sketch's assembly mode.
    """
    shifts, nudges = np.zeros((count, 1)), 1e-6 * np.eye(count)
    # Each stage also slides along its solutions towards the sketch. The last only closes what is left.
    for share, pull in [*((stage / STAGES, 0.5) for stage in range(1, STAGES + 1)), (1.0, 0.0)] * bool(count):
        for _ in range(MAX_STEPS if share == 1 else 4):
            error = residuals(shifts, share)
            jacobian = (residuals(shifts + nudges, share) - residuals(shifts - nudges, share)) / 2e-6
            step = np.linalg.lstsq(jacobian, pull * jacobian @ shifts - error, rcond=1e-9)[0] - pull * shifts
            candidates = shifts + step / max(1, 5 * abs(step).max()) * 0.5 ** np.arange(20)
            # A step may slide as long as it keeps the lengths nearly, and must otherwise bring them closer.
            allowed = max(np.linalg.norm(error), 1e-4 * pull)
            better = np.flatnonzero(np.linalg.norm(residuals(candidates, share), axis=0) < allowed)
            if not better.size or abs(step).max() < 1e-14 + 1e-9 * pull:
                break
            shifts = candidates[:, better[:1]]
    return shifts
