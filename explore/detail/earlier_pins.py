"""The pins of designs stored in formats 1 and 2, which were sized for a clevis but stacked overhung."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from explore.detail.allowables import Allowables
from explore.detail.pins import PinLoad, bearing_diameter, least_diameter, pin_utilisations
from explore.detail.stacked_design import StackedDesign
from explore.units import format_quantity
from kernels.interface import absolute


def _caution(stresses: Mapping[str, float], allowed: Allowables, cure: str) -> list[str]:
    """Return a caution on the pins whose bending `stresses` (Pa) pass the allowable, if there are any."""
    thin = sorted((it for it in stresses if stresses[it] > allowed.pin_bending), key=lambda it: -stresses[it])
    if not thin:
        return []
    return [
        f"An earlier version sized this design's pins for a clevis, and stacked them overhung. In that stack "
        f"they are too thin at {', '.join(thin)}: {thin[0]} bends at "
        f"{format_quantity(stresses[thin[0]], 'Pa')} or more, against "
        f"{format_quantity(allowed.pin_bending, 'Pa')} allowed. {cure}"
    ]


def _stress(force: float, diameter: float, lever: float, allowed: Allowables) -> float:
    """Return the bending stress (Pa) of a pin under a force (N) at the end of a lever (m)."""
    share = pin_utilisations(PinLoad(force, force, force * lever), diameter, diameter, allowed)["bending"]
    return float(share) * allowed.pin_bending


def thin_pins_of_file(design: StackedDesign) -> list[str]:
    """Return a caution if the pins of an earlier file fail even between neighbouring planes."""
    allowed, envelope, stresses = design.allowed, design.envelope, {}
    (loading,) = envelope.loadings
    for name in loading.forces:
        force = float(envelope.working_peak([loading.force_on(name)]))
        torque = envelope.working_peak([absolute(loading.torques.get(name, 0.0))])
        width = float(allowed.bearing_ratio * allowed.rounded_up(bearing_diameter(force, allowed)))
        in_clevis = least_diameter(PinLoad(force, force / 2, force * width / 4, torque), width, allowed)
        if not design.plan.eccentrics.get(name):
            stresses[name] = _stress(force, float(allowed.rounded_up(in_clevis)), width / 2, allowed)
    return _caution(stresses, allowed, "Build the sizes and the stack that are given here instead.")


def thin_pins_of_record(
    record: Mapping[str, Any], forces: Mapping[str, float], allowed: Allowables
) -> list[str]:
    """Return a caution if an earlier `stack_record` has pins that fail under their peak forces (N).

    A pin reaches from the face of one eye to the middle of the next, across any planes between them.
    """
    if "symmetric" in record:
        return []
    pins = {pin["name"]: pin for pin in record["pins"] if pin["name"] in forces}
    widths = {name: allowed.bearing_ratio * float(bearing_diameter(forces[name], allowed)) for name in pins}
    thicknesses = dict.fromkeys(range(record["layers"] + 2), 0.0)
    for body in record["bodies"]:
        own = [widths[name] for name, pin in pins.items() if body["key"] in pin["joins"]]
        thicknesses[body["plane"]] = max([thicknesses[body["plane"]], *own])
    stresses = {}
    for name, pin in pins.items():
        first, last = pin["span"]
        is_plain = len(pin["joins"]) + bool(pin["wall"]) == 2
        between = sum(thicknesses[plane] for plane in range(first + 1, last)) * is_plain
        stresses[name] = _stress(forces[name], pin["diameter"], between + widths[name] / 2, allowed)
    return _caution(stresses, allowed, "Size it again with assur4 size, or run the study again.")
