"""Parsing a written unit, such as `kN·m` or `lbf*s^2/in`, to its size in SI and its dimension.

Pint supplies the sizes. It sees only the names listed here, never a file's text.
"""

import functools
import re
import unicodedata
from typing import Any, NamedTuple

from explore.errors import InputError
from explore.formats.limits import MAX_UNIT_CHARACTERS
from explore.formats.wording import nearest, quoted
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
    "liter": "L litre litres liter liters",
    "liter/minute": "lpm",
    "gallon/minute": "gpm",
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
_PINT_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_ROOT_UNITS = ("meter", "radian", "gram", "second")
_FACTOR = re.compile(r'([*/]?)([^\W\d_]+|[°"%])(?:\^?([-+]?[1-4]))?')
_SIGNS = str.maketrans(
    {"º": "°", "˚": "°", "″": '"', "”": '"', "“": '"', "−": "-", "–": "-"} | dict.fromkeys("·⋅•×", "*")
)


class ParsedUnit(NamedTuple):
    """A unit's size in SI, and its dimension: the powers of length, angle, mass and time."""

    in_si: float
    powers: tuple[int, ...]


def normalise_symbols(text: str) -> str:
    """Return `text` with typographic signs, digits and spaces replaced by their keyboard forms."""
    return " ".join(unicodedata.normalize("NFKC", text.translate(_SIGNS)).replace("−", "-").split())


@functools.lru_cache(maxsize=256)
def parse_unit(text: str) -> ParsedUnit:
    """Parse a product of known units, and return its size and dimension.

    Units multiply with `*`, `·`, `.`, `-` or a space, divide with `/`, and take powers up to 4. Letter case
    matters only where it tells milli from mega.
    """
    if len(text) > MAX_UNIT_CHARACTERS:
        raise InputError(f"a unit has at most {MAX_UNIT_CHARACTERS} characters. Write its symbol alone.")
    rest = normalise_symbols(text).replace("**", "^").replace("''", '"').removesuffix(".")
    rest = re.sub(r" ?([*/^]) ?", r"\1", rest)
    rest = re.sub(r"[ .]|-(?=[^\W\d])", "*", rest)
    rest = re.sub(r"^1(?=/)", "", rest)
    rest = re.sub(r"(?i)^(k?g)(m|cm|mm)(?=\^?2$)", r"\1*\2", rest)
    rest = re.sub(r"(?i)^r/min$", "rpm", rest)
    in_si, powers, position, divided = 1.0, [0] * len(_ROOT_UNITS), 0, False
    while position < len(rest):
        factor = _FACTOR.match(rest, position)
        # In "kg/m*s" the s may stand above or below the line.
        if factor is None or (position and not factor[1]) or (divided and factor[1] == "*"):
            raise InputError(
                f"{quoted(text)} is not a unit. Write one number and one unit with no arithmetic, "
                'such as "40 mm", "2 kN*m" or "9.8 m/s^2".'
            )
        divided = factor[1] == "/"
        exponent = int(factor[3] or 1) * (-1 if divided else 1)
        size = _pint_unit(_pint_name(factor[2]))
        in_si *= size.in_si**exponent
        powers = [total + exponent * power for total, power in zip(powers, size.powers, strict=True)]
        position = factor.end()
    return ParsedUnit(in_si, tuple(powers))


def is_unit(text: str) -> bool:
    """Return whether `text` is empty, a column unit or a known unit, in which underscores may multiply."""
    if text in UNITS:
        return True
    try:
        parse_unit(text.replace("_", "*"))
    except InputError:
        return False
    return True


def _pint_name(spelling: str) -> str:
    """Return pint's name for one unit's spelling, and refuse an unknown or ambiguous one."""
    if spelling in _PINT_NAMES:
        return _PINT_NAMES[spelling]
    matches = [known for known in _PINT_NAMES if known.casefold() == spelling.casefold()]
    if len(matches) == 1:
        return _PINT_NAMES[matches[0]]
    if matches:
        raise InputError(f"{quoted(spelling)} may be milli or mega. Write {' or '.join(matches)}.")
    if spelling.casefold() in ("ton", "tons", "tonf"):
        raise InputError('a ton may be metric, short or long. Write "tf" for a force or "t" for a mass.')
    close = nearest(spelling, _PINT_NAMES)
    cure = f'Did you mean "{close}"?' if close else "Use a symbol such as mm, in, deg, kg, kN or rpm."
    raise InputError(f"{quoted(spelling)} is not a known unit. {cure}")


@functools.cache
def _registry() -> Any:
    """Return pint's registry, which is imported only when it is first needed."""
    import pint

    return pint.UnitRegistry()


@functools.cache
def _pint_unit(name: str) -> ParsedUnit:
    """Return the size and dimension of the unit that pint calls `name`."""
    # Root units keep the radian, which pint's dimensions drop: it tells rad/s from Hz.
    root = _registry().Quantity(1.0, name).to_root_units()
    powers = dict(root.unit_items())
    in_si = float(root.magnitude) / 1000.0 ** powers.get("gram", 0)
    return ParsedUnit(float(f"{in_si:.16g}"), tuple(int(powers.get(unit, 0)) for unit in _ROOT_UNITS))


def unit_size(text: str, unit: str) -> float:
    """Return the size in SI of the written unit `text`, which must measure what the column unit does.

    A mass is refused for a force, and so is Hz or 1/s for an angular speed, since it may count turns or
    radians.
    """
    wanted = UNITS[unit]
    if text in (wanted.label, wanted.label.replace("·", "*"), wanted.suffix):
        return wanted.in_si
    size, powers = parse_unit(text), parse_unit(wanted.label).powers
    if size.powers == powers:
        return size.in_si
    excess = tuple(given - needed for given, needed in zip(size.powers, powers, strict=True))
    if excess == (-1, 0, 0, 2) and unit in ("N", "Nm", "Pa", "J", "W"):
        raise InputError(
            f"{quoted(text)} has a mass where a force is needed. "
            "For a weight write kgf, tf or lbf in place of kg, t or lb; or use N."
        )
    if excess == (1, 0, 0, -2) and powers[2]:
        raise InputError(f"{quoted(text)} has a force where a mass is needed. Use kg, t or lb.")
    if excess == (0, -1, 0, 0) and unit in ("rad_s", "rad_s2"):
        cure = "rpm, rev/s or rad/s" if unit == "rad_s" else "rev/s^2 or rad/s^2"
        raise InputError(f"{quoted(text)} does not say whether it counts turns or radians. Use {cure}.")
    given = next((u.quantity for u in UNITS.values() if parse_unit(u.label).powers == size.powers), None)
    if not unit:
        raise InputError(f"{quoted(text)} is a unit, but a pure number is needed. Leave the unit out.")
    cause = f"is a unit of {given}, not of" if given else "is not a unit of"
    raise InputError(f"{quoted(text)} {cause} {wanted.quantity}. Use a unit such as {wanted.label}.")
