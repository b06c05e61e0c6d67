"""Units: those of table columns, those of a file's `[units]`, and the formatting of values for display.

A `unit` argument is a *column unit*: a key of `UNITS`, such as `m` or `Nm`, which ends a column's name.
Column units are SI, except that angles are in degrees. Tables always use them; computations use SI with rad.

Summaries, messages and plots follow the file's `[units]` instead. Each entry point sets these *display units*
once, by `shown_in` or `in_own_units`, and the `*_scale` and `format_*` functions read them.
"""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType
from typing import Any, NamedTuple, SupportsFloat, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


class Unit(NamedTuple):
    """A column unit, with its label and its size in SI."""

    suffix: str
    """The ending that it gives to a column's name, and its key in `UNITS`."""
    label: str
    """As printed, and as a file may spell it."""
    quantity: str
    """What it measures, in words for messages."""
    in_si: float = 1.0


UNITS: dict[str, Unit] = {
    unit.suffix: unit
    for unit in (
        Unit("", "", "pure number"),
        Unit("m", "m", "length"),
        Unit("m2", "m²", "area"),
        Unit("m3", "m³", "volume"),
        Unit("m3_s", "m³/s", "flow"),
        Unit("deg", "deg", "angle", math.pi / 180),
        Unit("deg2", "deg²", "squared angle", (math.pi / 180) ** 2),
        Unit("kg", "kg", "mass"),
        Unit("N", "N", "force"),
        Unit("s", "s", "time"),
        Unit("Nm", "N·m", "moment"),
        Unit("J", "J", "energy"),
        Unit("W", "W", "power"),
        Unit("Pa", "Pa", "pressure"),
        Unit("Pa_m_s", "Pa·m/s", "pressure times speed"),
        Unit("m_s", "m/s", "speed"),
        Unit("m_s2", "m/s²", "acceleration"),
        Unit("rad_s", "rad/s", "angular speed"),
        Unit("rad_s2", "rad/s²", "angular acceleration"),
        Unit("kg_m", "kg/m", "mass per length"),
        Unit("N_per_m", "N/m", "spring rate"),
        Unit("Nm_per_rad", "N·m/rad", "torsional spring rate"),
        Unit("kgm2", "kg·m²", "moment of inertia"),
    )
}


def column_name(name: str, unit: str) -> str:
    """Return a column's name with its unit as a suffix: `l1` in `m` gives `l1_m`."""
    return f"{name}_{unit}" if unit else name


def split_column(column: str) -> tuple[str, str]:
    """Split a column's name into the bare name and the column unit, or "" if it has none."""
    for suffix in sorted(UNITS, key=len, reverse=True):
        if suffix and column.endswith(f"_{suffix}"):
            return column[: -len(suffix) - 1], suffix
    return column, ""


def in_unit(value: SupportsFloat, unit: str) -> float:
    """Convert an SI value (angles in rad) to the column unit `unit`, for writing to a file.

    The result is rounded to 14 digits if that reads back as exactly the same SI value.
    """
    si, size = float(value), UNITS[unit].in_si
    near = si / size
    candidates = (
        float(f"{near:.14g}"),
        near,
        math.nextafter(near, math.inf),
        math.nextafter(near, -math.inf),
    )
    return next((number for number in candidates if number * size == si), near)


def quantity_text(value: SupportsFloat, unit: str) -> float | str:
    """Return an SI value as a TOML file gives it, such as "0.4 m", at full precision.

    A pure number stays a float.
    """
    number, label = in_unit(value, unit), UNITS[unit].label
    return f"{repr(number).removesuffix('.0')} {_keyboard_label(label)}" if label else number


def _keyboard_label(label: str) -> str:
    """Spell a unit's label with keyboard characters: `kg·m²` gives `kg*m^2`."""
    return label.replace("·", "*").replace("²", "^2").replace("³", "^3")


class FileUnits(NamedTuple):
    """The five base units of a file's `[units]` table, each as its size in SI.

    They apply to the file's bare numbers, and to the display of its results.
    """

    length: float = 1.0
    angle: float = UNITS["deg"].in_si
    mass: float = 1.0
    force: float = 1.0
    time: float = 1.0

    def size(self, unit: str) -> float:
        """Return the size in SI of the file's unit for the quantity that the column unit `unit` measures.

        Derived units follow from the base ones, so by default a bare angular speed is in deg/s.
        """
        length, angle, mass, force, time = self
        return {
            "": 1.0,
            "m": length,
            "m2": length**2,
            "m3": length**3,
            "m3_s": length**3 / time,
            "deg": angle,
            "deg2": angle**2,
            "kg": mass,
            "N": force,
            "s": time,
            "Nm": force * length,
            "J": force * length,
            "W": force * length / time,
            "Pa": force / length**2,
            "Pa_m_s": force / length / time,
            "m_s": length / time,
            "m_s2": length / time**2,
            "rad_s": angle / time,
            "rad_s2": angle / time**2,
            "kg_m": mass / length,
            "N_per_m": force / length,
            "Nm_per_rad": force * length / angle,
            "kgm2": mass * length**2,
        }[unit]


DEFAULT_UNITS = FileUnits()
BASE_UNITS = {"length": "m", "angle": "deg", "mass": "kg", "force": "N", "time": "s"}
"""The column unit of each key of `[units]`."""
_DISPLAY_UNITS: ContextVar[FileUnits] = ContextVar("shown units", default=DEFAULT_UNITS)


@contextmanager
def shown_in(units: FileUnits) -> Iterator[None]:
    """Set the display units until the `with` block ends, in this thread alone."""
    token = _DISPLAY_UNITS.set(units)
    try:
        yield
    finally:
        _DISPLAY_UNITS.reset(token)


def in_own_units(function: F) -> F:
    """Decorate a function to run with the `units` of its first argument as the display units."""

    @functools.wraps(function)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        owner = arguments[0] if arguments else keywords[function.__code__.co_varnames[0]]
        with shown_in(owner.units):
            return function(*arguments, **keywords)

    return cast(F, wrapper)


class Scale(NamedTuple):
    """A conversion from a column unit to a display unit."""

    factor: float
    """Multiplies a value in the column unit."""
    label: str
    """The display unit's symbol."""

    def after(self, digits: str) -> str:
        """Append the unit's label to a number that is already converted and formatted."""
        return f"{digits}°" if self.label == "deg" else f"{digits} {self.label}".rstrip()

    def decimals(self, usual: int) -> int:
        """Return the decimal places that resolve as finely as `usual` places do in the column unit."""
        return max(usual - math.floor(math.log10(self.factor) + 1e-9), 0)


_FIXED_SCALES: ContextVar[Mapping[str, Scale]] = ContextVar("fixed scales", default=MappingProxyType({}))


@contextmanager
def fixed_scales(scales: Mapping[str, Scale]) -> Iterator[None]:
    """Show these column units by these scales in the block, with no prefix, unless the file has its own."""
    token = _FIXED_SCALES.set(scales)
    try:
        yield
    finally:
        _FIXED_SCALES.reset(token)


def file_scale(unit: str) -> Scale | None:
    """Return the scale to the file's unit or to a fixed one, or None if this quantity has neither."""
    return _scales(_DISPLAY_UNITS.get()).get(unit) or _FIXED_SCALES.get().get(unit)


def scale_of(unit: str) -> Scale:
    """Return the scale to the file's unit, or else to the column unit itself (m, N, deg)."""
    return file_scale(unit) or Scale(1.0, UNITS[unit].label)


def shop_scale(unit: str) -> Scale:
    """Return the scale to the file's unit, or else to a workshop drawing's, which has lengths in mm."""
    return file_scale(unit) or (Scale(1e3, "mm") if unit == "m" else scale_of(unit))


def format_quantity(value: SupportsFloat, unit: str) -> str:
    """Format a value to four significant digits, in the file's unit or with a fitting prefix (mm, kN).

    `value` is in the column unit `unit`, so an angle is in degrees.
    """
    value = float(value)
    if scale := file_scale(unit):
        value = value * scale.factor
        # A size in sixteenths of an inch needs more digits, or it would read as another size.
        if unit == "m" and abs(value) < 1e7 and math.isclose(float(f"{value:.7g}"), value, rel_tol=1e-11):
            return scale.after(f"{value:.7g}")
        return scale.after(_four_digits(round(value) if 9999 < abs(value) < 1e4 else value))
    label = UNITS[unit].label
    if unit in ("N", "Nm", "J", "W") and abs(value) >= 1e3:
        value, label = value / 1e3, f"k{label}"
    elif unit in ("Pa", "Pa_m_s") and abs(value) >= 1e6:
        value, label = value / 1e6, f"M{label}"
    elif unit == "N_per_m" and abs(value) >= 1e6:
        value, label = value / 1e6, "kN/mm"
    elif unit == "m3":
        value, label = value * 1e3, "L"
    elif unit == "m3_s":
        value, label = value * 6e4, "L/min"
    elif unit == "m" and 0 < abs(value) < 1:
        value, label = value * 1e3, "mm"
    return Scale(1.0, label).after(_four_digits(value))


def _four_digits(value: float) -> str:
    """Format a number to four significant digits, but write one from 1e4 to 1e9 out in full."""
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def format_si(value: SupportsFloat, unit: str) -> str:
    """Format a value as `format_quantity` does, but take an angle in rad instead of degrees."""
    return format_quantity(float(value) / UNITS[unit].in_si, unit)


def format_digits(value: SupportsFloat, unit: str, digits: int) -> str:
    """Format a value to at most `digits` significant digits, with no automatic prefix.

    `value` is in the column unit `unit`.
    """
    scale = scale_of(unit)
    return scale.after(f"{float(value) * scale.factor:.{digits}g}")


def format_decimals(value: SupportsFloat, unit: str, decimals: int) -> str:
    """Format a value to a fixed number of decimal places, with no automatic prefix.

    `value` and `decimals` refer to the column unit `unit`: five places of a metre show as two of a
    millimetre.
    """
    scale = scale_of(unit)
    decimals = scale.decimals(decimals)
    return scale.after(f"{round(float(value) * scale.factor, decimals) + 0.0:.{decimals}f}")


_INCH, _POUND, _GRAVITY = 0.0254, 0.45359237, 9.80665
_METRES = {"m": 1.0, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "dm": 0.1, "km": 1e3}
_LENGTHS = _METRES | {"in": _INCH, "ft": 12 * _INCH}
_ANGLES = {"deg": math.pi / 180, "rad": 1.0, "mrad": 1e-3, "rev": math.tau}
_MASSES = {"kg": 1.0, "g": 1e-3, "t": 1e3, "lb": _POUND, "slug": _POUND * _GRAVITY / (12 * _INCH)}
_NEWTONS = {"N": 1.0, "mN": 1e-3, "daN": 10.0, "kN": 1e3, "MN": 1e6}
_POUNDS = {"lbf": _POUND * _GRAVITY, "kip": 1e3 * _POUND * _GRAVITY}
_FORCES = _NEWTONS | _POUNDS | {"kgf": _GRAVITY, "tf": 1e3 * _GRAVITY}
_TIMES = {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0}
_LabelledSizes = dict[str, tuple[str, float]]
"""By column unit, the display unit's label and its size in SI."""


def _find_unit(size: float, known: dict[str, float]) -> tuple[str, float]:
    """Return the label and size of the unit in `known` that has this size, or else of the first one."""
    return next((it for it in known.items() if math.isclose(it[1], size)), next(iter(known.items())))


@functools.lru_cache(maxsize=64)
def _scales(units: FileUnits) -> dict[str, Scale]:
    """Return the scale of each column unit that `units` displays in another unit."""
    sizes = _motion_units(units) | _mass_units(units) | _force_units(units)
    return {
        unit: Scale(UNITS[unit].in_si / size, label)
        for unit, (label, size) in sizes.items()
        if label != UNITS[unit].label
    }


def _motion_units(units: FileUnits) -> _LabelledSizes:
    """Choose the display units of length, angle, time and their rates.

    With degrees and seconds, angular rates stay in rad/s and rad/s².
    """
    (length, metres), (time, seconds) = _find_unit(units.length, _LENGTHS), _find_unit(units.time, _TIMES)
    angle, radians = _find_unit(units.angle, _ANGLES)
    sizes = {
        "m": (length, metres),
        "m2": (f"{length}²", metres**2),
        "deg": (angle, radians),
        "deg2": (f"{angle}²", radians**2),
        "s": (time, seconds),
        "m_s": (f"{length}/{time}", metres / seconds),
        "m_s2": (f"{length}/{time}²", metres / seconds**2),
    }
    if (angle, time) != ("deg", "s"):
        sizes["rad_s"] = f"{angle}/{time}".replace("rev/min", "rpm"), radians / seconds
        sizes["rad_s2"] = f"{angle}/{time}²", radians / seconds**2
    return sizes


def _mass_units(units: FileUnits) -> _LabelledSizes:
    """Choose the display units of mass, mass per length and moment of inertia."""
    length, metres = _find_unit(units.length, _LENGTHS)
    inertial = {
        f"{force}·s²/{over}": newtons / size
        for force, newtons in _FORCES.items()
        for over, size in ({length: metres} | _LENGTHS).items()
    }
    mass, kilograms = _find_unit(units.mass, _MASSES | inertial)
    if mass in inertial:
        force, _, over = mass.partition("·s²/")
        return {
            "kg": (mass, kilograms),
            "kg_m": (f"{mass}²", kilograms / _LENGTHS[over]),
            "kgm2": (f"{force}·{over}·s²", kilograms * _LENGTHS[over] ** 2),
        }
    return {
        "kg": (mass, kilograms),
        "kg_m": (f"{mass}/m", kilograms) if length in _METRES else (f"{mass}/{length}", kilograms / metres),
        "kgm2": (f"{mass}·{length}²", kilograms * metres**2),
    }


def _force_units(units: FileUnits) -> _LabelledSizes:
    """Choose the customary display units of force, moment, spring rate, energy, power and pressure."""
    (force, newtons), (length, metres) = _find_unit(units.force, _FORCES), _find_unit(units.length, _LENGTHS)
    # Engineers write kgf·cm, but not kN·mm or tf·cm.
    arm = "m" if length in _METRES and force != "kgf" else length
    moment, work = f"{force}·{arm}", newtons * _LENGTHS[arm]
    angle, radians = _find_unit(units.angle, {"rad": 1.0, "mrad": 1e-3, "rev": math.tau})
    sizes = {
        "N": (force, newtons),
        "Nm": (moment, work),
        "N_per_m": (f"{force}/{length}", newtons / metres),
        "Nm_per_rad": (f"{moment}/{angle}", work / radians),
    }
    if force in _POUNDS:
        sizes["J"] = f"{arm}·{force}", work
        sizes["W"] = "hp", 550 * _LENGTHS["ft"] * _POUNDS["lbf"]
        sizes["Pa"] = "psi" if force == "lbf" else "ksi", newtons / _INCH**2
    elif force not in _NEWTONS:
        side = "mm" if length == "mm" else "cm"
        sizes["J"] = moment, work
        sizes["Pa"] = f"kgf/{side}²", _GRAVITY / _LENGTHS[side] ** 2
    if "Pa" in sizes:
        sizes["Pa_m_s"] = f"{force}/{length}/s", newtons / metres
    return sizes


def units_table(units: FileUnits) -> dict[str, str]:
    """Return the `[units]` table to write for `units`, without the keys that are at their defaults."""
    labels = {key: _scales(units)[unit].label for key, unit in BASE_UNITS.items() if unit in _scales(units)}
    return {key: _keyboard_label(label) for key, label in labels.items()}
