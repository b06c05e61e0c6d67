import math
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explore.errors import InputError
from explore.formats import parse_quantity
from explore.formats.unit_text import _PINT_NAMES, parse_unit
from explore.units import UNITS, FileUnits

# By definition.
INCH, POUND, GRAVITY = 0.0254, 0.45359237, 9.80665


@pytest.mark.parametrize(
    ("written", "unit", "expected"),
    [
        (0.4, "m", 0.4),
        (90, "deg", math.pi / 2),
        (180, "rad_s", math.pi),
        ("0,5", "", 0.5),
        ("12 %", "", 0.12),
        ("8,268 cm", "m", 0.08268),
        ("5,9133 cm", "m", 0.059133),
        ("0,125 m", "m", 0.125),
        ("1,125 m", "m", 1.125),
        ("2,5 mm", "m", 0.0025),
        ("60,296°", "deg", math.radians(60.296)),
        ("1.000 mm", "m", 0.001),
        ("1,234.5 mm", "m", 1.2345),
        ("1.234,5 mm", "m", 1.2345),
        ("1,000,000 N", "N", 1e6),
        ("1\u202f250\u00a0mm", "m", 1.25),
        ("1'250 mm", "m", 1.25),
        ("1,250e3 N", "N", 1250),
        ("−60°", "deg", -math.pi / 3),
        ("60º", "deg", math.pi / 3),
        ("25 rpm", "rad_s", 25 * math.tau / 60),
        ("25 r/min", "rad_s", 25 * math.tau / 60),
        ("250 tf", "N", 250e3 * GRAVITY),
        ("3 kgf", "N", 3 * GRAVITY),
        ("2 KN", "N", 2e3),
        ("2 kn", "N", 2e3),
        ("2 MN", "N", 2e6),
        ("2 mN", "N", 2e-3),
        ("2 in", "m", 2 * INCH),
        ('2"', "m", 2 * INCH),
        ("2″", "m", 2 * INCH),
        ("5 µm", "m", 5e-6),
        ("3 Nm", "Nm", 3),
        ("3 kNm", "Nm", 3e3),
        ("3 kN·m", "Nm", 3e3),
        ("3 kN m", "Nm", 3e3),
        ("3 N.mm", "Nm", 3e-3),
        ("3 ft-lbf", "Nm", 36 * INCH * POUND * GRAVITY),
        ("3 N/mm²", "Pa", 3e6),
        ("1 psi", "Pa", POUND * GRAVITY / INCH**2),
        ("2 kgcm²", "kgm2", 2e-4),
        ("2 m·s⁻²", "m_s2", 2),
        ("1 lbf*s^2/in", "kg", POUND * GRAVITY / INCH),
    ],
)
def test_accepted(written, unit, expected):
    assert parse_quantity(written, unit, "here") == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("written", "unit", "message"),
    [
        ("1,000 mm", "m", "ambiguous.*Write 1000 or 1.000"),
        ("-2,500 kN", "N", "ambiguous.*Write -2500 or -2.500"),
        ("1,250 mm", "m", "ambiguous"),
        ("82,685 mm", "m", "ambiguous"),
        ("12,345 N", "N", "ambiguous"),
        ("1,234 cm", "m", "ambiguous"),
        ("8,000 cm", "m", "ambiguous"),
        ("1,085°", "deg", "ambiguous"),
        ("1,475 rpm", "rad_s", "ambiguous"),
        ("250 t", "N", "mass where a force.*tf"),
        ("3 ft-lb", "Nm", "mass where a force.*lbf"),
        ("3 N", "kg", "force where a mass"),
        ("5 Hz", "rad_s", "turns or radians.*rpm"),
        ("5 1/s", "rad_s", "turns or radians"),
        ("5 min^-1", "rad_s", "turns or radians"),
        ("5 kg", "m", "mass, not of length"),
        ("5 deg", "", "pure number"),
        ("5 %", "deg", "not of angle"),
        ("5 tons", "N", "metric, short or long"),
        ("5 mn", "N", "mN or MN"),
        ("5 incj", "m", 'Did you mean "inch"'),
        ("5 kg/m*s", "kg_m", "not a unit"),
        ("9**9**9 m", "m", "no arithmetic"),
        ("1 m**9**9**9", "m", "no arithmetic"),
        ("1 1/2 in", "m", "no arithmetic"),
        ("1½ in", "m", "not a number"),
        ("10² mm", "m", "not a number"),
        ("1.2.3 m", "m", "not a number"),
        pytest.param("1 " + "m" * 50, "m", "at most 40", id="long unit"),
        pytest.param("1" * 10**6, "m", "at most 100", id="long value"),
        pytest.param(10**5000, "m", "beyond the limit", id="huge integer"),
        ("1e999 m", "m", "beyond the limit"),
        (math.inf, "m", "finite"),
        (math.nan, "m", "NaN"),
        ("nan", "m", "not a number"),
        (True, "m", "not a number"),
        ([1], "m", "not a number"),
    ],
)
def test_refused(written, unit, message):
    with pytest.raises(InputError, match=f"^here: .*{message}"):
        parse_quantity(written, unit, "here")


@pytest.mark.parametrize("unit", UNITS.values(), ids=UNITS)
def test_every_label_and_bare_unit_agrees_with_pint(unit):
    size = parse_unit(unit.label)
    assert size.in_si == pytest.approx(unit.in_si, rel=1e-14)
    length, angle, mass, time = bases = (0.3, 0.7, 5.0, 11.0)
    coherent = FileUnits(length, angle, mass, mass * length / time**2, time)
    assert coherent.size(unit.suffix) == pytest.approx(math.prod(map(pow, bases, size.powers)), rel=1e-14)


def test_every_spelling_has_a_dimension():
    assert {name for name in _PINT_NAMES if not any(parse_unit(name).powers)} == {"%", "percent"}


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.floats(-1e9, 1e9), st.sampled_from(".,"))
def test_a_printed_number_is_read_back_or_refused(value, mark):
    try:
        result = parse_quantity(f"{value!r} kN".replace(".", mark), "N", "here")
    except InputError as error:
        assert mark == "," and "ambiguous" in str(error)
    else:
        assert result == value * 1e3


def test_bare_numbers_load_no_heavy_library():
    code = (
        "import sys, explore.formats as reading\n"
        "assert reading.parse_document('a = 2', 'text').quantity('a', 'm') == 2\n"
        "assert not {'jax', 'pint', 'pandas', 'openpyxl', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
