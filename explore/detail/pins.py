"""The sizes of pins, eyes and eccentrics, for one design or a batch.

A pin sits in a clevis: one eye between two cheeks, each half as wide as the eye. See docs/theory/sizing.md.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import jax
import jax.numpy as jnp
import pandas as pd

from explore.analysis.column_cases import ColumnCases, read_column
from explore.analysis.stroke_columns import drives_of
from explore.detail.allowables import Allowables
from explore.detail.points import pin_points
from explore.detail.strength import least_size
from kernels import Machine, Scalar
from kernels.interface import Flag, Link, actuators, largest, mounts, safe_sqrt, where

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
    return [*sorted(topology.pins), *slots, *mounts(machine)]


def shaft_torques(machine: Machine, cases: ColumnCases) -> dict[str, Scalar]:
    """Return the peak torque that each pin carries as a motor's shaft (N·m)."""
    joints_of = machine.mechanism.structure.topology.joints_of
    torques: dict[str, Scalar] = dict.fromkeys(pin_names(machine), 0.0)
    for actuator, named in zip(actuators(machine), drives_of(machine), strict=True):
        if actuator.turns:
            for shaft in set(joints_of[actuator.drive.link]) & set(joints_of[actuator.drive.on]):
                torques[shaft] += cases.peak(read_column(named.effort))
    return torques


def ring_mass(outer: Scalar, inner: Scalar, width: Scalar, allowed: Allowables) -> Scalar:
    """Return the mass of a ring (kg), from its diameters and its width (m)."""
    return allowed.density * math.pi / 4 * (outer**2 - inner**2) * width


class SizedPin(NamedTuple):
    """A pin with the peak loads that it was sized for, before any eccentric."""

    force: Scalar
    """Across it (N)."""
    torque: Scalar
    """As a motor's shaft (N·m)."""
    least: dict[str, Scalar]
    """Its `least_diameters`."""
    pin: Pin


class SizedPins(NamedTuple):
    """All the pins of one design or a batch, those in `exclude_from_peak` too."""

    plain: dict[str, SizedPin]
    pins: dict[str, Pin]
    """As they are built, with the eccentrics' sheaves."""
    eccentrics: Mapping[str, Flag]
    """For the pin of each of `eccentric_candidates`: whether it is a sheave."""


def size_pin(force: Scalar, torque: Scalar, allowed: Allowables) -> SizedPin:
    """Return the pin for a peak `force` across it (N) and a peak `torque` in it (N·m)."""
    least = least_diameters(force, torque, allowed)
    return SizedPin(force, torque, least, pin_for(force, least, allowed))


def size_pins(
    machine: Machine, cases: ColumnCases, allowed: Allowables, eccentrics: Mapping[str, Flag] | None = None
) -> SizedPins:
    """Size every pin for its peak loads over the cases.

    A crank that is too short for its two holes becomes an eccentric, unless `eccentrics` has decided already.
    """
    torques = shaft_torques(machine, cases)
    forces = {pin: cases.peak(read_column(f"reaction_{pin}_N")) for pin in torques}
    plain = _size_each(forces, torques, allowed)

    pins = {name: sized.pin for name, sized in plain.items()}
    is_sheave = dict(eccentrics or {})
    for name, crank in eccentric_candidates(machine, allowed).items():
        pin, shaft = plain[name].pin, plain[crank.shaft].pin
        if name not in is_sheave:
            is_sheave[name] = spare_rim(pin, shaft, crank.throw) < 0
        sheave = eccentric(pin, shaft, crank.throw, allowed)
        pins[name] = Pin(*(where(is_sheave[name], *pair) for pair in zip(sheave, pin, strict=True)))
    return SizedPins(plain, pins, is_sheave)


def _size_each(
    forces: Mapping[str, Scalar], torques: Mapping[str, Scalar], allowed: Allowables
) -> dict[str, SizedPin]:
    """Return `size_pin` for each pin. A batch's are sized in one array, so that the rules are traced once."""
    if not any(isinstance(force, jax.Array) for force in forces.values()):
        return {name: size_pin(forces[name], torques[name], allowed) for name in forces}
    force = jnp.stack(jnp.broadcast_arrays(*forces.values()))
    torque = jnp.stack(
        [jnp.broadcast_to(torques[name], force.shape[1:]) for name in forces], dtype=force.dtype
    )
    stacked, tree = jax.tree.flatten(size_pin(force, torque, allowed))
    each = zip(*map(jnp.unstack, stacked), strict=True)
    return {name: jax.tree.unflatten(tree, leaves) for name, leaves in zip(forces, each, strict=True)}


def pins_table(machine: Machine, sized: SizedPins, allowed: Allowables) -> pd.DataFrame:
    """Return one design's table of pins. Only an eccentric has a `throw_m`."""

    def row(loaded: SizedPin, built: Pin, throw: Scalar) -> dict[str, Scalar]:
        sizes = {f"{name}_m": size for name, size in built._asdict().items()}
        return {
            "force_N": loaded.force,
            "torque_Nm": loaded.torque,
            **loaded.least,
            **sizes,
            "throw_m": throw,
        }

    cranks = eccentric_candidates(machine, allowed)
    throws = {name: crank.throw for name, crank in cranks.items() if sized.eccentrics[name]}
    rows = {name: row(it, sized.pins[name], throws.get(name, math.nan)) for name, it in sized.plain.items()}
    idle = size_pin(0.0, 0.0, allowed)  # It names the columns even if there is no pin.
    return pd.DataFrame.from_dict(rows, orient="index", dtype=float).reindex(
        columns=list(row(idle, idle.pin, 0.0))
    )
