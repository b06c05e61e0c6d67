"""Cautions on bare numbers whose magnitude shows that they were meant in another unit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from explore.formats.section import KeyPath, Number, Section
from explore.units import DEFAULT_UNITS, format_si, scale_of, shown_in
from kernels import STANDARD_GRAVITY, Linkage, LoadTable, Machine
from kernels.interface import all_loads

USUAL_SIZES = 2e-3, 50.0
"""The least and the greatest size of a linkage that raises no doubt (m)."""
USUAL_SHARES = 5e-4, 50.0
"""The same for a radius or a length, and for a distance of any sign the greatest, over that size."""
USUAL_GYRATION = 1e-3, 50.0
"""The same for a radius of gyration."""
USUAL_GRAVITY = 0.3, 200.0
"""In m/s²."""
EARTHS_GRAVITY = (9.81, 32.2, 386.1, 981.0, 9810.0)
"""Its figure in m, ft, in, cm and mm."""
MOST_FRICTION = 1.5
_DRAWING_TABLES = ("joints", "geometry", "lengths")
_MAY_BE_TINY = ("play", "radius", "sizing", "tolerances", "limits", "free", "bounds", "requirements")


def machine_size(machine: Machine) -> float:
    """Return the longest distance between two joints as drawn, or a preset's longest length (m)."""
    if not isinstance(machine.mechanism, Linkage):
        return max(map(float, machine.mechanism.lengths().values()))
    points = [at for joints in machine.mechanism.joints.values() for at in joints.values()]
    return max((float((a - b).length()) for a in points for b in points), default=0.0)


def doubt_machine(document: Section, machine: Machine) -> None:
    """Give a caution for each likely slip of a unit in a mechanism file that has been read."""
    size, numbers = machine_size(machine), _bare_numbers(document)
    drawn = [path for path, (_, it) in numbers.items() if path[0] in _DRAWING_TABLES and it.unit == "m"]
    if size and drawn and not USUAL_SIZES[0] <= size <= USUAL_SIZES[1]:
        _doubt(document, drawn[0][:1], f"is a linkage of {_in_si(size, 'm')}", "m")
        size = 0.0  # It is no measure of the other numbers.
    if ("gravity",) in numbers:
        _doubt_gravity(document, numbers["gravity",][0], float(machine.gravity))
    if machine.friction and machine.friction.coefficient > MOST_FRICTION:
        document.section("friction").caution(
            "coefficient", f'is {machine.friction.coefficient:g}. If that is per cent, write "10 %" or 0.1.'
        )
    for path, (_, number) in numbers.items():
        mass = document.asked.get((*path[:-1], "mass"))
        if path[-1] == "inertia" and size and number.value and mass and mass.value:
            radius = math.sqrt(number.value / mass.value)
            if not USUAL_GYRATION[0] <= radius / size <= USUAL_GYRATION[1]:
                _doubt(document, path, f"gives a radius of gyration of {_in_si(radius, 'm')}", "kgm2")
    doubt_numbers(document, size)
    _doubt_tables(document, machine, size)


def doubt_numbers(document: Section, size: float = 0.0) -> None:
    """Give a caution for each bare angle that looks like radians, and each length that misfits `size` (m).

    With no size, a length is doubted only beyond the usual sizes.
    """
    longest = USUAL_SHARES[1] * size or USUAL_SIZES[1]
    doubted = set[KeyPath]()
    for path, (written, number) in _bare_numbers(document).items():
        key = path[: max(at for at, part in enumerate(path, 1) if isinstance(part, str))]
        if key in doubted or not number.value:
            continue
        is_tiny = (number.positive or number.non_negative) and number.value < USUAL_SHARES[0] * size
        is_tiny = is_tiny and not set(path) & set(_MAY_BE_TINY)
        if number.unit == "m" and path[0] not in _DRAWING_TABLES and (abs(number.value) > longest or is_tiny):
            beside = f", in a linkage of {_in_si(size, 'm')}" * bool(size)
            _doubt(document, key, f"is {_in_si(number.value, 'm')}{beside}", "m")
            doubted.add(key)
        if number.unit == "deg" and _is_in_other_angle_unit(document, written):
            _doubt(document, key, f"is {_in_si(number.value, 'deg')}", "deg")
            doubted.add(key)


def _is_in_other_angle_unit(document: Section, written: float) -> bool:
    """Return whether degrees look like a multiple of π/4 up to a turn, or radians like one of 15°."""
    if document.units.angle == DEFAULT_UNITS.angle:
        eighths = abs(written) / (math.pi / 4)
        return any(math.isclose(eighths, count, rel_tol=6e-4) for count in (1, 2, 4, 8))
    return document.units.angle == 1 and abs(written) >= 30 and written % 15 == 0


def _doubt_gravity(document: Section, written: float, gravity: float) -> None:
    is_earths = math.isclose(gravity, STANDARD_GRAVITY, rel_tol=0.03)
    looks_so = any(math.isclose(written, figure, rel_tol=0.03) for figure in EARTHS_GRAVITY)
    if gravity and not is_earths and (looks_so or not USUAL_GRAVITY[0] <= gravity <= USUAL_GRAVITY[1]):
        share = gravity / STANDARD_GRAVITY
        times = "a thousandth of" if math.isclose(share, 1e-3, rel_tol=0.03) else f"{share:.3g} times"
        document.caution(
            "gravity",
            f"is {written:g} {scale_of('m_s2').label}, {times} the Earth's. "
            'For the Earth, remove it or write "9.81 m/s^2".',
        )


def _doubt_tables(document: Section, machine: Machine, size: float) -> None:
    """Give a caution for each load table whose positions misfit the linkage's size, or span 2π degrees."""
    coordinates = machine.mechanism.structure.topology.coordinates
    for load in (load for load in all_loads(machine) if isinstance(load, LoadTable)):
        span, unit = float(load.position[-1] - load.position[0]), "m"
        is_odd = bool(size) and not USUAL_SHARES[0] / 5 <= span / size <= USUAL_SHARES[1]
        if coordinates[load.over].is_angle:
            is_odd, unit = math.isclose(math.degrees(span), math.tau, rel_tol=0.02), "deg"
        if is_odd:
            document.caution(
                "load",
                f"the positions of the table over {load.over} span {_in_si(span, unit)}. "
                "If they are in another unit, give it in their header.",
            )


def _doubt(document: Section, path: KeyPath, finding: str, unit: str) -> None:
    replace(document, location=path[:-1]).caution(
        str(path[-1]),
        f"{finding}, since a bare number here is in {scale_of(unit).label}. "
        "Write the number with its unit, or change [units].",
    )


def _in_si(value: float, unit: str) -> str:
    """Return an SI value as text in m or degrees, where a slip shows better than in the file's own unit."""
    with shown_in(DEFAULT_UNITS):
        return format_si(value, unit)


def _bare_numbers(document: Section) -> Mapping[KeyPath, tuple[float, Number]]:
    """Return each quantity that has been read and has no unit of its own, with its figure as written."""
    found = {}
    for path, number in document.asked.items():
        written: Any = document.data
        for part in path:
            written = written[part - 1] if isinstance(part, int) else written.get(part, {})
        if isinstance(written, int | float):
            found[path] = float(written), number
    return found
