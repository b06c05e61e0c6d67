"""Pins in a clevis: one eye between two cheeks, each half as wide as the eye. For one design or a batch."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any, NamedTuple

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
    """In m."""

    diameter: Scalar
    width: Scalar
    """Of each eye, along the pin."""
    eye: Scalar
    """Each eye's outer diameter."""

    @property
    def rim(self) -> Scalar:
        return (self.eye - self.diameter) / 2


class Crank(NamedTuple):
    """A driven link with nothing but a shaft in the frame and one pin, `throw` (m) apart."""

    link: Link
    shaft: str
    throw: Scalar


def least_diameters(force: Scalar, torque: Scalar, allowed: Allowables) -> dict[str, Scalar]:
    """By rule (m), for a `force` (N) across the pin, and a `torque` (N·m) if it is a driven shaft."""

    def bending_usage(diameter: Scalar) -> Scalar:
        moment = force * allowed.bearing_ratio * diameter / 4
        return 32 * safe_sqrt(moment**2 + 0.75 * torque**2) / (math.pi * diameter**3 * allowed.pin_bending)

    return {
        "for_bearing_m": safe_sqrt(force / (allowed.bearing_ratio * allowed.bearing_pressure)),
        "for_shear_m": safe_sqrt(2 * force / (math.pi * allowed.pin_shear)),
        "for_bending_m": least_size(bending_usage, force),
    }


def pin_for(force: Scalar, least: Mapping[str, Scalar], allowed: Allowables) -> Pin:
    """The pin that has all the `least` diameters, in eyes either side of which can carry the `force` (N)."""
    diameter = allowed.rounded_up(largest(least.values()))
    width = allowed.bearing_ratio * diameter
    rim = largest([diameter / 2, force / (width * allowed.stress)])
    return Pin(diameter, width, allowed.rounded_up(diameter + 2 * rim))


def spare_rim(first: Pin, second: Pin, distance: Scalar) -> Scalar:
    """What is left between two holes `distance` apart, beyond the wider rim (m). Negative is too little."""
    return distance - (first.diameter + second.diameter) / 2 - largest([first.rim, second.rim])


def eccentric(pin: Pin, shaft: Pin, throw: Scalar, allowed: Allowables) -> Pin:
    """A crank's `pin`, grown into a sheave that encloses the `shaft`. Its strap keeps the eye's section."""
    diameter = allowed.rounded_up(largest([pin.diameter, 2 * throw + (1 + 2 * SHEAVE_WALL) * shaft.diameter]))
    return Pin(diameter, pin.width, diameter + 2 * pin.rim)


def cranks(machine: Machine, allowed: Allowables) -> dict[str, Crank]:
    """By their pin, the cranks that become eccentrics if they are short."""
    topology, points, found = machine.mechanism.structure.topology, pin_points(machine), {}
    for drive in topology.drives if allowed.eccentrics else ():
        if drive.is_angle and drive.on == topology.ground and len(own := points[drive.link]) == 2:
            shaft, pin = sorted(own, key=lambda name: name not in points[topology.ground])
            if shaft in points[topology.ground] and pin in topology.pins:
                found[pin] = Crank(drive.link, shaft, (own[pin] - own[shaft]).length())
    return found


def hole_pairs(machine: Machine) -> Iterator[tuple[Link, str, str, Scalar]]:
    """Each two holes of one link or of the frame, and their distance (m)."""
    for link, points in pin_points(machine).items():
        for first, second in combinations(points, 2):
            yield link, first, second, (points[first] - points[second]).length()


def pin_names(machine: Machine) -> list[str]:
    """Every pin: the joints, those in slots, and a cylinder's two."""
    topology = machine.mechanism.structure.topology
    slots = [slider.name for slider in topology.sliders if slider.turns]
    return [*sorted(topology.pins), *slots, *(("anchor", "lug") if machine.cylinder else ())]


def shaft_torques(machine: Machine, peaks: Mapping[Any, Scalar]) -> dict[str, Scalar]:
    """By pin, the torque that it carries as a drive's shaft (N·m). `peaks` are by drive."""
    topology, torques = machine.mechanism.structure.topology, dict.fromkeys(pin_names(machine), 0.0)
    for drive in (drive for drive in topology.drives[bool(machine.cylinder) :] if drive.is_angle):
        for shaft in set(topology.joints_of[drive.link]) & set(topology.joints_of[drive.on]):
            torques[shaft] += peaks[drive.name]
    return torques


def ring_mass(outer: Scalar, inner: Scalar, width: Scalar, allowed: Allowables) -> Scalar:
    """In kg, from its diameters and its width (m)."""
    return allowed.density * math.pi / 4 * (outer**2 - inner**2) * width


def size_pin(force: float, torque: float, allowed: Allowables) -> dict[str, float]:
    """A row of the table of pins."""
    least = least_diameters(force, torque, allowed)
    return {"force_N": force, "torque_Nm": torque, **least, **_columns(pin_for(force, least, allowed))}


def size_pins(analysis: Analysis, allowed: Allowables) -> pd.DataFrame:
    """A row per pin, those that the peak reaction leaves out included. `throw_m` marks an eccentric."""
    machine, table = analysis.machine, analysis.all_poses
    drives = zip(machine.mechanism.structure.drives, drives_of(machine), strict=True)
    torques = shaft_torques(
        machine, {it.name: float(table[named.effort].abs().max()) for it, named in drives}
    )
    rows = {
        pin: size_pin(float(table[f"reaction_{pin}_N"].max()), torque, allowed) | {"throw_m": math.nan}
        for pin, torque in torques.items()
    }
    if not rows:
        return pd.DataFrame(columns=[*size_pin(0.0, 0.0, allowed), "throw_m"], dtype=float)
    plain = pins_of(pd.DataFrame.from_dict(rows, orient="index"))
    for name, (_, shaft, throw) in cranks(machine, allowed).items():
        if spare_rim(plain[name], plain[shaft], throw) < 0:
            rows[name] |= _columns(eccentric(plain[name], plain[shaft], throw, allowed)) | {"throw_m": throw}
    return pd.DataFrame.from_dict(rows, orient="index")


def _columns(pin: Pin) -> dict[str, float]:
    return {f"{name}_m": size for name, size in pin._asdict().items()}


def pins_of(table: pd.DataFrame) -> dict[str, Pin]:
    """From the table of `size_pins`."""
    sizes = table[[f"{name}_m" for name in Pin._fields]]
    return {str(name): Pin(*map(float, row)) for name, row in sizes.iterrows()}
