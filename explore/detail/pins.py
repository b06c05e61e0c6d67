"""The sizes of pins, eyes and eccentrics, for one design or a batch.

A pin sits in a clevis: one eye between two cheeks, each half as wide as the eye. See docs/theory/sizing.md.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import pandas as pd

from explore.analysis.stroke_columns import drives_of
from explore.analysis.stroke_result import Analysis
from explore.detail.allowables import Allowables
from explore.detail.points import pin_points
from explore.detail.strength import least_size
from kernels import Machine, Scalar
from kernels.interface import Link, largest, safe_sqrt

SHEAVE_WALL = 0.1
"""What an eccentric leaves round its shaft at the thinnest, as a share of the shaft's diameter."""


class Pin(NamedTuple):
    """The sizes of a pin and of the eyes round it, in m."""

    diameter: Scalar
    width: Scalar
    """Each eye's width, along the pin."""
    eye: Scalar
    """Each eye's outer diameter."""

    @property
    def rim(self) -> Scalar:
        """The radial width of an eye's ring."""
        return (self.eye - self.diameter) / 2


class Crank(NamedTuple):
    """A driven link with nothing but a shaft in the frame and one pin, `throw` (m) apart."""

    link: Link
    shaft: str
    throw: Scalar


def least_diameters(force: Scalar, torque: Scalar, allowed: Allowables) -> dict[str, Scalar]:
    """Return a pin's least diameter d by each rule (m), by the rule's column name.

    `force` is the peak F across it (N), and `torque` the peak T if it is a drive's shaft (N·m). With the
    eye's width b = d × `bearing_ratio`, the rules are

        bearing:       F / (b d) ≤ `bearing_pressure`
        double shear:  2 F / (π d²) ≤ `pin_shear`
        bending:       32 √(M² + ¾ T²) / (π d³) ≤ `pin_bending`, with M = F b / 4

    The last is von Mises's equivalent stress. No further safety factor applies.
    """

    def bending_utilisation(diameter: Scalar) -> Scalar:
        moment = force * allowed.bearing_ratio * diameter / 4
        return 32 * safe_sqrt(moment**2 + 0.75 * torque**2) / (math.pi * diameter**3 * allowed.pin_bending)

    return {
        "for_bearing_m": safe_sqrt(force / (allowed.bearing_ratio * allowed.bearing_pressure)),
        "for_shear_m": safe_sqrt(2 * force / (math.pi * allowed.pin_shear)),
        "for_bending_m": least_size(bending_utilisation, force),
    }


def pin_for(force: Scalar, least: Mapping[str, Scalar], allowed: Allowables) -> Pin:
    """Return the pin that meets all the `least` diameters (m), with its eyes sized for the `force` (N).

    An eye's rim is max(d / 2, F / (b σ)), so that either side alone can carry F at the allowable stress σ.
    """
    diameter = allowed.rounded_up(largest(least.values()))
    width = allowed.bearing_ratio * diameter
    rim = largest([diameter / 2, force / (width * allowed.stress)])
    return Pin(diameter, width, allowed.rounded_up(diameter + 2 * rim))


def spare_rim(first: Pin, second: Pin, distance: Scalar) -> Scalar:
    """Return the material between two holes `distance` apart, less the wider rim (m).

    It is negative where the holes are too close.
    """
    return distance - (first.diameter + second.diameter) / 2 - largest([first.rim, second.rim])


def eccentric(pin: Pin, shaft: Pin, throw: Scalar, allowed: Allowables) -> Pin:
    """Return a crank's `pin`, grown into a sheave that encloses the `shaft`.

    Its diameter is at least 2 `throw` + (1 + 2 `SHEAVE_WALL`) d, with the shaft's d. Its strap keeps the
    eye's section.
    """
    diameter = allowed.rounded_up(largest([pin.diameter, 2 * throw + (1 + 2 * SHEAVE_WALL) * shaft.diameter]))
    return Pin(diameter, pin.width, diameter + 2 * pin.rim)


def eccentric_candidates(machine: Machine, allowed: Allowables) -> dict[str, Crank]:
    """Return the cranks that become eccentrics if they are too short, by their pin."""
    topology, points, found = machine.mechanism.structure.topology, pin_points(machine), {}
    for drive in topology.drives if allowed.eccentrics else ():
        if drive.is_angle and drive.on == topology.ground and len(own := points[drive.link]) == 2:
            shaft, pin = sorted(own, key=lambda name: name not in points[topology.ground])
            if shaft in points[topology.ground] and pin in topology.pins:
                found[pin] = Crank(drive.link, shaft, (own[pin] - own[shaft]).length())
    return found


def hole_pairs(machine: Machine) -> Iterator[tuple[Link, str, str, Scalar]]:
    """Yield each pair of holes in a link or the frame: the link, their names and their distance (m)."""
    for link, points in pin_points(machine).items():
        for first, second in combinations(points, 2):
            yield link, first, second, (points[first] - points[second]).length()


def pin_names(machine: Machine) -> list[str]:
    """Return the names of all pins: the joints, those in slots, and a cylinder's two."""
    topology = machine.mechanism.structure.topology
    slots = [slider.name for slider in topology.sliders if slider.turns]
    return [*sorted(topology.pins), *slots, *(("anchor", "lug") if machine.cylinder else ())]


def shaft_torques(machine: Machine, peaks: Mapping[int | str, Scalar]) -> dict[str, Scalar]:
    """Return the torque that each pin carries as a drive's shaft (N·m), from the `peaks` by drive."""
    topology = machine.mechanism.structure.topology
    torques: dict[str, Scalar] = dict.fromkeys(pin_names(machine), 0.0)
    for drive in (drive for drive in topology.drives[bool(machine.cylinder) :] if drive.is_angle):
        for shaft in set(topology.joints_of[drive.link]) & set(topology.joints_of[drive.on]):
            torques[shaft] += peaks[drive.name]
    return torques


def ring_mass(outer: Scalar, inner: Scalar, width: Scalar, allowed: Allowables) -> Scalar:
    """Return the mass of a ring (kg), from its diameters and its width (m)."""
    return allowed.density * math.pi / 4 * (outer**2 - inner**2) * width


def size_pin(force: float, torque: float, allowed: Allowables) -> dict[str, float]:
    """Return a pin's row of the table: its loads, its least diameter by each rule, and its sizes."""
    least = least_diameters(force, torque, allowed)
    by_rule = {rule: float(diameter) for rule, diameter in least.items()}
    return {"force_N": force, "torque_Nm": torque, **by_rule, **_columns(pin_for(force, least, allowed))}


def size_pins(analysis: Analysis, allowed: Allowables) -> pd.DataFrame:
    """Return the table of pins, with those in `exclude_from_peak` too. Only an eccentric has a `throw_m`."""
    machine, table = analysis.machine, analysis.all_poses
    drives = zip(machine.mechanism.structure.drives, drives_of(machine), strict=True)
    torques = shaft_torques(
        machine, {it.name: float(table[named.effort].abs().max()) for it, named in drives}
    )
    rows = {
        pin: size_pin(float(table[f"reaction_{pin}_N"].max()), float(torque), allowed) | {"throw_m": math.nan}
        for pin, torque in torques.items()
    }
    if not rows:
        return pd.DataFrame(columns=[*size_pin(0.0, 0.0, allowed), "throw_m"], dtype=float)
    plain = pins_from_table(pd.DataFrame.from_dict(rows, orient="index"))
    for name, (_, shaft, throw) in eccentric_candidates(machine, allowed).items():
        if spare_rim(plain[name], plain[shaft], throw) < 0:
            sheave = eccentric(plain[name], plain[shaft], throw, allowed)
            rows[name] |= _columns(sheave) | {"throw_m": float(throw)}
    return pd.DataFrame.from_dict(rows, orient="index")


def _columns(pin: Pin) -> dict[str, float]:
    return {f"{name}_m": float(size) for name, size in pin._asdict().items()}


def pins_from_table(table: pd.DataFrame) -> dict[str, Pin]:
    """Return the pins in a table from `size_pins`, by name."""
    sizes = table[[f"{name}_m" for name in Pin._fields]]
    return {str(name): Pin(*map(float, row)) for name, row in sizes.iterrows()}
