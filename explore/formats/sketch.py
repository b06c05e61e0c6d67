"""From a rough sketch and some exact lengths to the nearest drawing that has them."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from explore.units import format_quantity
from kernels import Slider, Vec, direction
from kernels.interface import Frame, Topology

Places = Complex[np.ndarray, "joint *batch"]
Misses = Callable[[Float[np.ndarray, "number *batch"], float], Float[np.ndarray, "condition *batch"]]

STAGES, STEPS = 8, 60
"""The lengths go from the sketch's to the right ones in stages, which keeps the sketch's assembly mode."""
MET = 1e-11
"""As a share of the sketch's size."""


class UnclosedError(ValueError):
    """No drawing near the sketch has the lengths."""


class Sketch(NamedTuple):
    topology: Topology
    joints: dict[str, Vec]
    sliders: dict[str, Slider]

    def point_of(self, slider: str) -> Vec:
        at = self.sliders[slider].at
        return self.joints[at] if isinstance(at, str) else at


def fitted(sketch: Sketch, lengths: Mapping[tuple[str, str], float]) -> tuple[Sketch, dict[str, Frame]]:
    """The drawing with the least sum of squared moves of its joints, and how each link has moved (m).

    Ground joints stay, a turning drive keeps its angle, and a slider's point stays on its line.
    """
    topology, names = sketch.topology, list(sketch.joints)
    drawn = np.array([complex(at.x, at.y) for at in sketch.joints.values()])
    size = abs(drawn - drawn.mean()).max()
    free = [index for index, name in enumerate(names) if name not in topology.joints_of[topology.ground]]
    first, second = np.array([[names.index(end) for end in ends] for ends in lengths]).T
    sketched, wanted = abs(drawn[second] - drawn[first]), np.array(list(lengths.values()))

    def places(shifts: Float[np.ndarray, "number trial"]) -> Places:
        moved = np.repeat(drawn[:, None], shifts.shape[1], axis=1)
        moved[free] += size * (shifts[: len(free)] + 1j * shifts[len(free) :])
        return moved

    def carried(link: str, now: Places, point: complex, among: int | None = None) -> tuple[Places, Places]:
        """Where the rigid motion that best fits a link's joints takes `point`, and that motion's turn."""
        own = [names.index(name) for name in topology.joints_of[link][:among]]
        if not own:
            return point + 0 * now[0], 1 + 0 * now[0]
        middle = drawn[own].mean()
        turn = np.exp(1j * np.angle((drawn[own] - middle).conj() @ now[own]))
        return now[own].mean(0) + (point - middle) * turn, turn

    def misses(
        shifts: Float[np.ndarray, "number trial"], share: float
    ) -> Float[np.ndarray, "condition trial"]:
        now = places(shifts)
        rows = list(
            (abs(now[second] - now[first]) - (sketched + share * (wanted - sketched))[:, None]) / size
        )
        for drive in (drive for drive in topology.drives if drive.is_angle):
            rows.append(np.angle(carried(drive.link, now, 0, 2)[1] / carried(drive.on, now, 0, 2)[1]))
        for pair in topology.sliders:
            point = complex(sketch.point_of(pair.name).x, sketch.point_of(pair.name).y)
            on_line, turn = carried(pair.on, now, point)
            sliding = now[names.index(pair.at)] if pair.at else carried(pair.link, now, point)[0]
            rows.append(
                ((sliding - on_line) / (turn * cmath.rect(size, sketch.sliders[pair.name].direction))).imag
            )
        return np.array(rows)

    shifts = _nearest(misses, 2 * len(free))
    if not (errors := abs(misses(shifts, 1.0)[:, 0])).max() <= MET:
        worst = [
            (*ends, error) for ends, error in zip(lengths, errors, strict=False) if error > errors.max() / 100
        ]
        listed = ", ".join(
            f'"{start} {end}" by {format_quantity(error * size, "m")}' for start, end, error in worst
        )
        raise UnclosedError(
            f"cannot close near this sketch: the nearest pose misses {listed}. Check these lengths, or "
            "sketch the drives at a position that the linkage reaches."
        )
    now, moves = places(shifts), {}
    for link in topology.joints_of:
        moves[link] = Frame(
            *(Vec(float(part[0].real), float(part[0].imag)) for part in carried(link, now, 0))
        )
    sliders = {
        name: replace(
            slider,
            at=slider.at if isinstance(slider.at, str) else moves[slider.link].point(slider.at),
            direction=direction(slider.direction).turned(moves[slider.on].axis).angle(),
        )
        for name, slider in sketch.sliders.items()
    }
    joints = {name: Vec(float(at.real), float(at.imag)) for name, at in zip(names, now[:, 0], strict=True)}
    return Sketch(topology, joints, sliders), moves


def _nearest(misses: Misses, count: int) -> Float[np.ndarray, "number 1"]:
    """By Gauss-Newton steps, the shortest vector that misses nothing; else the one that misses least."""
    shifts, nudges = np.zeros((count, 1)), 1e-6 * np.eye(count)
    # Each stage also slides along its solutions towards the sketch. The last only closes what is left.
    for share, pull in [*((stage / STAGES, 0.5) for stage in range(1, STAGES + 1)), (1.0, 0.0)] * bool(count):
        for _ in range(STEPS if share == 1 else 4):
            error = misses(shifts, share)
            slopes = (misses(shifts + nudges, share) - misses(shifts - nudges, share)) / 2e-6
            step = np.linalg.lstsq(slopes, pull * slopes @ shifts - error, rcond=1e-9)[0] - pull * shifts
            trials = shifts + step / max(1, 5 * abs(step).max()) * 0.5 ** np.arange(20)
            # A step may slide as long as it keeps the lengths nearly, and must otherwise bring them closer.
            allowed = max(np.linalg.norm(error), 1e-4 * pull)
            better = np.flatnonzero(np.linalg.norm(misses(trials, share), axis=0) < allowed)
            if not better.size or abs(step).max() < 1e-14 + 1e-9 * pull:
                break
            shifts = trials[:, better[:1]]
    return shifts
