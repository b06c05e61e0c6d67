"""Allowable stresses, safety factors and proportions: the `[sizing]` table of a mechanism file."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import jax
import numpy as np

from explore.formats import Section, apply_overrides
from explore.formats.mechanism import MechanismFile, mechanism_from
from explore.units import format_quantity
from kernels import Scalar

SECTION_SHAPES = ("rectangle", "round")


def _setting(default: float, unit: str, low: float, high: float) -> Any:
    """Return a field with its default, its unit and its valid range.

    The range is wide. It is there to catch a forgotten unit, since a bare 355 is 355 Pa.
    """
    return field(default=default, metadata={"unit": unit, "range": (low, high)})


@dataclass(frozen=True)
class Allowables:
    """The allowable stresses, safety factors and proportions by which parts are sized, in SI.

    The defaults suit structural steel links, alloy steel pins and bronze bushes, but come from no standard.
    """

    bearing_pressure: float = _setting(50e6, "Pa", 1e5, 2e9)
    pin_shear: float = _setting(100e6, "Pa", 1e5, 2e9)
    pin_bending: float = _setting(200e6, "Pa", 1e5, 3e9)
    bearing_ratio: float = _setting(1.0, "", 0.1, 5)
    """An eye's width over its pin's diameter."""
    yield_strength: float = _setting(355e6, "Pa", 1e6, 3e9)
    elastic_modulus: float = _setting(210e9, "Pa", 1e8, 1e12)
    specific_gravity: float = _setting(7.85, "", 0.1, 25)
    yield_safety: float = _setting(2.0, "", 1, 100)
    buckling_safety: float = _setting(3.5, "", 1, 100)
    section: str = "rectangle"
    thickness_ratio: float = _setting(0.5, "", 0.2, 5)
    """A rectangle's size out of the plane over its height in it."""
    wall_ratio: float = _setting(0.5, "", 0.03, 0.5)
    """The wall over the section's smaller side. A half is solid."""
    out_of_plane_factor: float = _setting(1.0, "", 0.5, 10)
    """On each buckling length out of the plane."""
    cylinder_pressure: float = _setting(16e6, "Pa", 1e5, 1e8)
    cylinder_efficiency: float = _setting(0.9, "", 0.1, 1)
    size_step: float = _setting(1e-3, "m", 1e-6, 0.1)
    eccentrics: bool = True
    """Whether a crank too short for its two holes becomes an eccentric."""

    @property
    def density(self) -> float:
        """The links' density (kg/m³)."""
        return 1000 * self.specific_gravity

    @property
    def stress(self) -> float:
        """The allowable stress in a link (Pa): `yield_strength` / `yield_safety`."""
        return self.yield_strength / self.yield_safety

    def changed(self) -> dict[str, float | str]:
        """Return the settings that differ from the defaults, as a `[sizing]` table in SI."""
        values = {it.name: getattr(self, it.name) for it in fields(self)}
        return {name: value for name, value in values.items() if value != getattr(Allowables, name)}

    def rounded_up(self, size: Scalar) -> Scalar:
        """Return `size` (m) rounded up to a whole number of `size_step`, and at least one.

        A JAX array grows by one step instead, so that it keeps its derivative.
        """
        if isinstance(size, jax.Array):
            return size + self.size_step
        return round(max(float(np.ceil(size / self.size_step - 1e-9)), 1) * self.size_step, 12)


DEFAULT = Allowables()


def read_allowables(*tables: Section) -> Allowables:
    """Return the default allowables, overridden by each `[sizing]` table in turn."""
    allowed = DEFAULT
    for table in tables:
        table.allow(*(setting.name for setting in fields(Allowables)))
        given = {
            setting.name: _read_setting(table, setting.name, **setting.metadata)
            for setting in fields(Allowables)
            if setting.name in table and setting.metadata
        }
        section = table.choice("section", SECTION_SHAPES, allowed.section)
        allowed = replace(
            allowed, section=section, eccentrics=table.flag("eccentrics", allowed.eccentrics), **given
        )
    return allowed


def _read_setting(table: Section, key: str, unit: str, range: tuple[float, float]) -> float:
    """Return a setting's value in SI, or raise an `InputError` if it is out of range."""
    value, (low, high) = table.quantity(key, unit), range
    if not low <= value <= high:
        given, least, most, usual = (
            format_quantity(number, unit) for number in (value, low, high, getattr(Allowables, key))
        )
        hint = f', with its unit, such as "{usual}"' if unit else ""
        raise table.error(key, f"is {given}. Give {least} to {most}{hint}.")
    return value


def with_settings(file: MechanismFile, settings: Iterable[str]) -> MechanismFile:
    """Return the file with each `key=value` applied. A key with no dot is one of `[sizing]`."""
    full = [
        text if "." in text.partition("=")[0] or "=" not in text else f"sizing.{text}" for text in settings
    ]
    document = apply_overrides(file.document, full)
    if all(changed[0] == "sizing" for changed in document.overridden):
        return replace(file, document=document)
    changed = mechanism_from(document)
    # A run's design is shown in the run's units, which its own text does not have.
    return changed if document.units != file.document.units else replace(changed, units=file.units)
