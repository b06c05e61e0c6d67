"""From a unit as written to its size in SI. Pint sees only the names listed here, never a file's text."""

import functools
import re
import unicodedata
from typing import Any, NamedTuple

from explore.errors import InputError
from explore.formats.limits import MAX_UNIT_CHARACTERS
from explore.formats.wording import nearest, shown
from explore.units import UNITS

# Pint's expression, and the spellings of it. Left to itself, pint takes "Nm" for a yarn count,
# "kn" for a knot and "mil" for an angle.
_SPELLINGS = {
    "micrometer": "um μm micron microns",
    "millimeter": "mm millimetre millimetres millimeter millimeters",
    "centimeter": "cm centimetre centimetres centimeter centimeters",
    "decimeter": "dm",
    "meter": "m metre metres meter meters",
    "kilometer": "km",
    "inch": 'in inch inches "',
    "foot": "ft foot feet",
    "degree": "deg degree degrees °",
    "radian": "rad radian radians",
    "milliradian": "mrad",
    "turn": "rev turn turns revolution revolutions",
    "turn/minute": "rpm",
    "turn/second": "rps",
    "gram": "g gram grams",
    "kilogram": "kg kilogram kilograms",
    "metric_ton": "t tonne tonnes",
    "pound": "lb lbs lbm",
    "slug": "slug",
    "millinewton": "mN",
    "newton": "N newton newtons",
    "decanewton": "daN",
    "kilonewton": "kN kilonewton kilonewtons",
    "meganewton": "MN",
    "force_kilogram": "kgf kp",
    "force_metric_ton": "tf",
    "force_pound": "lbf",
    "kip": "kip kips",
    "millisecond": "ms",
    "second": "s sec second seconds",
    "minute": "min minute minutes",
    "hour": "h hr hour hours",
    "hertz": "Hz",
    "newton*millimeter": "Nmm",
    "newton*centimeter": "Ncm",
    "millinewton*meter": "mNm",
    "newton*meter": "Nm",
    "decanewton*meter": "daNm",
    "kilonewton*meter": "kNm",
    "meganewton*meter": "MNm",
    "force_kilogram*meter": "kgfm",
    "force_metric_ton*meter": "tfm",
    "joule": "J",
    "kilojoule": "kJ",
    "millijoule": "mJ",
    "megajoule": "MJ",
    "watt": "W",
    "kilowatt": "kW",
    "milliwatt": "mW",
    "megawatt": "MW",
    "horsepower": "hp",
    "pascal": "Pa",
    "kilopascal": "kPa",
    "megapascal": "MPa",
    "gigapascal": "GPa",
    "bar": "bar",
    "psi": "psi",
    "ksi": "ksi",
    "percent": "% percent",
}
_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_ROOTS = ("meter", "radian", "gram", "second")
_FACTOR = re.compile(r'([*/]?)([^\W\d_]+|[°"%])(?:\^?([-+]?[1-4]))?')
_SIGNS = str.maketrans(
    {"º": "°", "˚": "°", "″": '"', "”": '"', "“": '"', "−": "-", "–": "-"} | dict.fromkeys("·⋅•×", "*")
)


class Size(NamedTuple):
    """A unit's size in SI, and its powers of length, angle, mass and time."""

    in_si: float
    powers: tuple[int, ...]


def plain(text: str) -> str:
    """`text` with ordinary signs, digits and single spaces."""
    return " ".join(unicodedata.normalize("NFKC", text.translate(_SIGNS)).replace("−", "-").split())


@functools.lru_cache(maxsize=256)
def measure(text: str) -> Size:
    """The size of a product of known units and their small powers, such as `lbf*s^2/in`."""
    if len(text) > MAX_UNIT_CHARACTERS:
        raise InputError(f"a unit has at most {MAX_UNIT_CHARACTERS} characters. Write its symbol alone.")
    rest = plain(text).replace("**", "^").replace("''", '"').removesuffix(".")
    rest = re.sub(r" ?([*/^]) ?", r"\1", rest)
    rest = re.sub(r"[ .]|-(?=[^\W\d])", "*", rest)
    rest = re.sub(r"^1(?=/)", "", rest)
    rest = re.sub(r"(?i)^(k?g)(m|cm|mm)(?=\^?2$)", r"\1*\2", rest)
    rest = re.sub(r"(?i)^r/min$", "rpm", rest)
    in_si, powers, position, divided = 1.0, [0] * len(_ROOTS), 0, False
    while position < len(rest):
        factor = _FACTOR.match(rest, position)
        # In "kg/m*s" the s may stand above or below the line.
        if factor is None or (position and not factor[1]) or (divided and factor[1] == "*"):
            raise InputError(
                f"{shown(text)} is not a unit. Write one number and one unit with no arithmetic, "
                'such as "40 mm", "2 kN*m" or "9.8 m/s^2".'
            )
        divided = factor[1] == "/"
        exponent = int(factor[3] or 1) * (-1 if divided else 1)
        size = _size_of(_name_of(factor[2]))
        in_si *= size.in_si**exponent
        powers = [total + exponent * power for total, power in zip(powers, size.powers, strict=True)]
        position = factor.end()
    return Size(in_si, tuple(powers))


def _name_of(spelling: str) -> str:
    if spelling in _NAMES:
        return _NAMES[spelling]
    matches = [known for known in _NAMES if known.casefold() == spelling.casefold()]
    if len(matches) == 1:
        return _NAMES[matches[0]]
    if matches:
        raise InputError(f"{shown(spelling)} may be milli or mega. Write {' or '.join(matches)}.")
    if spelling.casefold() in ("ton", "tons", "tonf"):
        raise InputError('a ton may be metric, short or long. Write "tf" for a force or "t" for a mass.')
    close = nearest(spelling, _NAMES)
    cure = f'Did you mean "{close}"?' if close else "Use a symbol such as mm, in, deg, kg, kN or rpm."
    raise InputError(f"{shown(spelling)} is not a known unit. {cure}")


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@functools.cache
def _size_of(name: str) -> Size:
    # Root units keep the radian, which pint's dimensions drop: it tells rad/s from Hz.
    root = _registry().Quantity(1.0, name).to_root_units()
    powers = dict(root.unit_items())
    in_si = float(root.magnitude) / 1000.0 ** powers.get("gram", 0)
    return Size(float(f"{in_si:.16g}"), tuple(int(powers.get(unit, 0)) for unit in _ROOTS))


def unit_size(text: str, unit: str) -> float:
    """The size in SI of the written unit `text`, which must measure the same thing as the suffix `unit`."""
    wanted = UNITS[unit]
    if text in (wanted.label, wanted.label.replace("·", "*"), wanted.suffix):
        return wanted.in_si
    size, powers = measure(text), measure(wanted.label).powers
    if size.powers == powers:
        return size.in_si
    excess = tuple(given - needed for given, needed in zip(size.powers, powers, strict=True))
    if excess == (-1, 0, 0, 2) and unit in ("N", "Nm", "Pa", "J", "W"):
        raise InputError(
            f"{shown(text)} has a mass where a force is needed. "
            "For a weight write kgf, tf or lbf in place of kg, t or lb; or use N."
        )
    if excess == (1, 0, 0, -2) and powers[2]:
        raise InputError(f"{shown(text)} has a force where a mass is needed. Use kg, t or lb.")
    if excess == (0, -1, 0, 0) and unit in ("rad_s", "rad_s2"):
        cure = "rpm, rev/s or rad/s" if unit == "rad_s" else "rev/s^2 or rad/s^2"
        raise InputError(f"{shown(text)} does not say whether it counts turns or radians. Use {cure}.")
    given = next((u.quantity for u in UNITS.values() if measure(u.label).powers == size.powers), None)
    if not unit:
        raise InputError(f"{shown(text)} is a unit, but a pure number is needed. Leave the unit out.")
    cause = f"is a unit of {given}, not of" if given else "is not a unit of"
    raise InputError(f"{shown(text)} {cause} {wanted.quantity}. Use a unit such as {wanted.label}.")
