"""The units of columns and of files, and those in which a person reads a quantity.

Every number is kept in SI. Whatever puts one into words or onto an axis asks `file_scale`, which answers for
the file in hand: each public function names that file's units once, by `shown_in` or `in_own_units`.
"""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, SupportsFloat, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


class Unit(NamedTuple):
    """A unit, known by the suffix that it gives to a column's name."""

    suffix: str
    label: str
    """As printed, and as a file may spell it."""
    quantity: str
    in_si: float = 1.0


UNITS: dict[str, Unit] = {
    unit.suffix: unit
    for unit in (
        Unit("", "", "pure number"),
        Unit("m", "m", "length"),
        Unit("m2", "m²", "area"),
        Unit("deg", "deg", "angle", math.pi / 180),
        Unit("deg2", "deg²", "squared angle", (math.pi / 180) ** 2),
        Unit("kg", "kg", "mass"),
        Unit("N", "N", "force"),
        Unit("s", "s", "time"),
        Unit("Nm", "N·m", "moment"),
        Unit("J", "J", "energy"),
        Unit("W", "W", "power"),
        Unit("Pa", "Pa", "pressure"),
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
    """`l1` in `m` is the column `l1_m`."""
    return f"{name}_{unit}" if unit else name


def split_column(column: str) -> tuple[str, str]:
    """The name and the unit's suffix of a column: the inverse of `column_name`."""
    for suffix in sorted(UNITS, key=len, reverse=True):
        if suffix and column.endswith(f"_{suffix}"):
            return column[: -len(suffix) - 1], suffix
    return column, ""


def in_unit(value: SupportsFloat, unit: str) -> float:
    """In `unit`, with the fewest digits that give the same SI value back, or else with all."""
    si, size = float(value), UNITS[unit].in_si
    near = si / size
    candidates = (
        float(f"{near:.14g}"),
        near,
        math.nextafter(near, math.inf),
        math.nextafter(near, -math.inf),
    )
    return next((number for number in candidates if number * size == si), near)


def quantity_text(value: float, unit: str) -> float | str:
    """A value in SI as a file gives it: with its unit, and with every digit that it needs."""
    number, label = in_unit(value, unit), UNITS[unit].label
    return f"{repr(number).removesuffix('.0')} {_typed(label)}" if label else number


def _typed(label: str) -> str:
    return label.replace("·", "*").replace("²", "^2")


class FileUnits(NamedTuple):
    """A file's `[units]`, each by its size in SI: those of its bare numbers, and of what is shown of it."""

    length: float = 1.0
    angle: float = UNITS["deg"].in_si
    mass: float = 1.0
    force: float = 1.0
    time: float = 1.0

    def size(self, unit: str) -> float:
        """The size in SI of a bare 1 of the quantity whose suffix is `unit`."""
        length, angle, mass, force, time = self
        return {
            "": 1.0,
            "m": length,
            "m2": length**2,
            "deg": angle,
            "deg2": angle**2,
            "kg": mass,
            "N": force,
            "s": time,
            "Nm": force * length,
            "J": force * length,
            "W": force * length / time,
            "Pa": force / length**2,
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
"""By key of `[units]`, its column unit."""
_SHOWN: ContextVar[FileUnits] = ContextVar("shown units", default=DEFAULT_UNITS)


@contextmanager
def shown_in(units: FileUnits) -> Iterator[None]:
    """Show quantities in these units until the block ends, in this thread alone."""
    token = _SHOWN.set(units)
    try:
        yield
    finally:
        _SHOWN.reset(token)


def in_own_units(function: F) -> F:
    """Make a function show quantities in the `units` of its first argument."""

    @functools.wraps(function)
    def showing(*arguments: Any, **keywords: Any) -> Any:
        owner = arguments[0] if arguments else keywords[function.__code__.co_varnames[0]]
        with shown_in(owner.units):
            return function(*arguments, **keywords)

    return cast(F, showing)


class Scale(NamedTuple):
    """A unit in which to show a column's values."""

    factor: float
    """What they are multiplied by."""
    label: str

    def after(self, digits: str) -> str:
        """A number that is already in this unit, with its label."""
        return f"{digits}°" if self.label == "deg" else f"{digits} {self.label}".rstrip()

    def decimals(self, usual: int) -> int:
        """The fewest that are as fine as the `usual` decimals of the column's own unit."""
        return max(usual - math.floor(math.log10(self.factor) + 1e-9), 0)


def file_scale(unit: str) -> Scale | None:
    """How the file in hand has the column unit `unit` shown. None if it leaves that quantity alone."""
    return _scales(_SHOWN.get()).get(unit)


def scale_of(unit: str) -> Scale:
    """The file's, or else the column unit itself, with no prefix."""
    return file_scale(unit) or Scale(1.0, UNITS[unit].label)


def shop_scale(unit: str) -> Scale:
    """As `scale_of`, but for a dimension on a drawing, whose length is in mm unless the file has a unit."""
    return file_scale(unit) or (Scale(1e3, "mm") if unit == "m" else scale_of(unit))


def format_quantity(value: float, unit: str) -> str:
    """A value in the column unit `unit` with four digits, in the file's unit or with a fitting prefix."""
    if scale := file_scale(unit):
        value *= scale.factor
        # A size in sixteenths of an inch needs more digits, or it would read as another size.
        if unit == "m" and abs(value) < 1e7 and math.isclose(float(f"{value:.7g}"), value, rel_tol=1e-11):
            return scale.after(f"{value:.7g}")
        return scale.after(_four_digits(round(value) if 9999 < abs(value) < 1e4 else value))
    label = UNITS[unit].label
    if unit in ("N", "Nm", "J", "W") and abs(value) >= 1e3:
        value, label = value / 1e3, f"k{label}"
    elif unit == "Pa" and abs(value) >= 1e6:
        value, label = value / 1e6, "MPa"
    elif unit == "m" and 0 < abs(value) < 1:
        value, label = value * 1e3, "mm"
    return Scale(1.0, label).after(_four_digits(value))


def _four_digits(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def format_si(value: float, unit: str) -> str:
    """`format_quantity` for a value in SI with rad."""
    return format_quantity(value / UNITS[unit].in_si, unit)


def format_digits(value: float, unit: str, digits: int) -> str:
    """A value in the column unit `unit`, with at most so many digits and no prefix."""
    scale = scale_of(unit)
    return scale.after(f"{value * scale.factor:.{digits}g}")


def format_decimals(value: float, unit: str, decimals: int) -> str:
    """A value in the column unit `unit` with no prefix, as finely as so many of its decimals tell it."""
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
_Sizes = dict[str, tuple[str, float]]
"""By column unit, a label and its size in SI."""


def _named(size: float, known: dict[str, float]) -> tuple[str, float]:
    """The label and the size of a known unit. One with no name of its own gives way to the first."""
    return next((it for it in known.items() if math.isclose(it[1], size)), next(iter(known.items())))


@functools.lru_cache(maxsize=64)
def _scales(units: FileUnits) -> dict[str, Scale]:
    """By column unit, for each quantity that is not shown as it is without `[units]`."""
    sizes = _of_motion(units) | _of_mass(units) | _of_force(units)
    return {
        unit: Scale(UNITS[unit].in_si / size, label)
        for unit, (label, size) in sizes.items()
        if label != UNITS[unit].label
    }


def _of_motion(units: FileUnits) -> _Sizes:
    (length, metres), (time, seconds) = _named(units.length, _LENGTHS), _named(units.time, _TIMES)
    angle, radians = _named(units.angle, _ANGLES)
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


def _of_mass(units: FileUnits) -> _Sizes:
    length, metres = _named(units.length, _LENGTHS)
    inertial = {
        f"{force}·s²/{over}": newtons / size
        for force, newtons in _FORCES.items()
        for over, size in ({length: metres} | _LENGTHS).items()
    }
    mass, kilograms = _named(units.mass, _MASSES | inertial)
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


def _of_force(units: FileUnits) -> _Sizes:
    (force, newtons), (length, metres) = _named(units.force, _FORCES), _named(units.length, _LENGTHS)
    # Engineers write kgf·cm, but not kN·mm or tf·cm.
    arm = "m" if length in _METRES and force != "kgf" else length
    moment, work = f"{force}·{arm}", newtons * _LENGTHS[arm]
    angle, radians = _named(units.angle, {"rad": 1.0, "mrad": 1e-3, "rev": math.tau})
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
    return sizes


def units_table(units: FileUnits) -> dict[str, str]:
    """The `[units]` table that shows quantities as these units do, without what it leaves alone."""
    labels = {key: _scales(units)[unit].label for key, unit in BASE_UNITS.items() if unit in _scales(units)}
    return {key: _typed(label) for key, label in labels.items()}
