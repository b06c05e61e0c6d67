import math
import tomllib
from pathlib import Path

import pytest

from explore.errors import InputError
from explore.formats import apply_overrides, parse_document, read_document

CASES = Path(__file__).parents[2] / "cases"
TEXT = (
    '# Länge\n[Motion]\n" Start " = "60°"\nSTEP\u00a0= 2\n[[load]]\nlink = 3\n[[load]]\nforce = [1, "2 kN"]\n'
)


def document(text=TEXT):
    return parse_document(text, "a.toml")


@pytest.mark.parametrize("path", sorted(CASES.glob("*.toml")), ids=lambda path: path.stem)
def test_reference_cases_read_as_plain_toml(path):
    geometry = read_document(path).section("geometry")
    expected = tomllib.loads(path.read_text(encoding="utf-8"))["geometry"]
    assert {key: geometry.raw(key) for key in expected} == expected


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding, line_end):
    (tmp_path / "a.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    motion = read_document(tmp_path / "a.toml").section("motion")
    assert motion.keys() == ["start", "step"]
    assert motion.quantity("start", "deg") == pytest.approx(math.pi / 3)


def test_cyrillic_code_page(tmp_path):
    (tmp_path / "a.toml").write_bytes('# Ђ Ѓ угол\na = "180°"'.encode("cp1251"))
    assert read_document(tmp_path / "a.toml").quantity("a", "deg") == pytest.approx(math.pi)


def test_utf8_with_a_line_in_a_code_page(tmp_path):
    (tmp_path / "a.toml").write_bytes('a = "Größe"\n'.encode() + 'b = "60°"'.encode("cp1252"))
    top = read_document(tmp_path / "a.toml")
    assert (top.text("a"), top.text("b")) == ("Größe", "60°")


def test_unreadable_files(tmp_path):
    (tmp_path / "junk").write_bytes(bytes(range(255)))
    (tmp_path / "big").write_bytes(b"#" * 1_000_001)
    for name, message in {
        "none": "no such file",
        "": "folder",
        "junk": "not text",
        "big": "limit of 1 MB",
    }.items():
        with pytest.raises(InputError, match=message):
            read_document(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nl1 = 8,268", "line 2.*decimals with a point"),
        ("l1 = 40 mm", "unit in quotes"),
        ("l1 = [1, 60°]", "unit in quotes"),
        ("l1 = .5", "both sides"),
        ("kind = six-bar", "text in quotes"),
        ("kind = “a”", "straight quotes"),
        ('a = "C:\\Users"', "forward slashes"),
        ("a = 1\na = 2", "once"),
        ("[g]\nl1 = 1\nL1 = 2", 'g.l1: .*"l1" and "L1"'),
        ("format = 4\nunits = 3", "format: 4 is newer.*Upgrade"),
        ("format = 0", "at least 1"),
        ("[units]\nlenght = 'mm'", 'units.lenght: .*"length"'),
        ("[units]\nforce = 'kg'", "units.force: .*mass where a force"),
        ("[units]\nlength = ''", "units.length"),
        pytest.param("a = " + "[" * 5000, "nested", id="deep array"),
        pytest.param("a = " + "[" * 20 + "]" * 20, "nested", id="closed deep array"),
        pytest.param("a." * 400_000 + "a = 1", "nested", id="deep key"),
        pytest.param("a = " + "9" * 5000, "digits", id="long integer"),
    ],
)
def test_refused_text(text, message):
    with pytest.raises(InputError, match=f"^a.toml: .*{message}"):
        document(text)


def test_units_table_sets_bare_numbers_only():
    top = document(
        'format = 1\none = 1\nown = "1 m"\n[units]\nlength = "in"\n'
        'force = "lbf"\nmass = "lbf*s^2/in"\nangle = "rad"'
    )
    top.allow("one", "own")
    inch, pound_force = 0.0254, 4.4482216152605
    expected = {
        "m": inch,
        "Nm": pound_force * inch,
        "kg": pound_force / inch,
        "kgm2": pound_force * inch,
        "rad_s": 1,
    }
    assert {unit: top.quantity("one", unit) for unit in expected} == pytest.approx(expected, rel=1e-14)
    assert top.quantity("own", "m") == 1


def test_values():
    top = document("n = 1e6\nf = 'True'\nk = ' Six Bar'\nb = ['5 mm', 1]\nks = ['B', 'a', 'b']\n[one]\nx = 1")
    assert top.integer("N", low=1) == 1_000_000
    assert top.flag("f") is True
    assert top.choice("k", ["four-bar", "six-bar"]) == "six-bar"
    assert top.choices("ks", ["a", "b"]) == ["b", "a"]
    assert top.bounds("b", "m") == (0.005, 1)
    assert top.quantity("absent", "deg", 2.0) == 2.0
    assert top.section("absent").keys() == top.sections("absent") == []
    assert [entry.integer("x") for entry in top.sections("one")] == [1]


@pytest.mark.parametrize(
    ("value", "read", "message"),
    [
        ("1", lambda s: s.allow("steps", "start"), 'unknown key. Did you mean "steps"'),
        ("0", lambda s: s.quantity("step", "deg", positive=True), "zero"),
        ("-1", lambda s: s.quantity("step", "m", non_negative=True), "negative"),
        ("nan", lambda s: s.quantity("step", "m"), "NaN"),
        ("[1,5, 2,5]", lambda s: s.quantities("step", "m", 2), "Give 2 values"),
        ("[1, '5 mm']", lambda s: s.bounds("step", "m"), "crossed"),
        ("1.5", lambda s: s.integer("step"), "whole"),
        ("true", lambda s: s.integer("step"), "whole"),
        ("9", lambda s: s.integer("step", high=8), "at most 8"),
        ("1", lambda s: s.flag("step"), "true or false"),
        ("1", lambda s: s.text("step"), "quotes"),
        ("'sixbar'", lambda s: s.choice("step", ["four-bar", "six-bar"]), 'Did you mean "six-bar"'),
        ("1", lambda s: s.section("step"), "one table"),
        ("[1]", lambda s: s.sections("step"), "each entry"),
        ('"a\\tb"', lambda s: s.path("step"), "forward slashes"),
    ],
)
def test_refused_values_name_file_and_key(value, read, message):
    with pytest.raises(InputError, match=rf"^a.toml: load\[2\].step: .*{message}"):
        read(document(f"[[load]]\n[[load]]\nstep = {value}").sections("load")[1])


def test_missing_key():
    with pytest.raises(InputError, match=r"a\.toml: motion\.stop: is missing"):
        document().section("motion").quantity("stop", "deg")


def test_overrides():
    original = document()
    changes = [
        "geometry.L1 = 400 mm",
        "geometry.l2=30",
        "load[1].link=2",
        "load.2.force.1=5",
        "units.length=mm",
    ]
    top = apply_overrides(original, changes)
    assert [top.section("geometry").quantity(key, "m") for key in ("l1", "l2")] == [0.4, 0.03]
    assert top.sections("load")[0].integer("link") == 2
    assert top.sections("load")[1].quantities("force", "N") == [5, 2000]
    assert original == document()


def test_errors_name_the_override_only_for_its_own_value():
    top = apply_overrides(document(), ["motion.step=4 kg", "moton.stop=1"])
    with pytest.raises(InputError, match=r"^--set motion\.step: "):
        top.section("motion").quantity("step", "deg")
    with pytest.raises(InputError, match=r'^--set moton: .*"motion"'):
        top.allow("motion", "load")
    with pytest.raises(InputError, match=r"^a\.toml: motion\.start: "):
        top.section("motion").quantity("start", "m")


@pytest.mark.parametrize(
    "change", ["a", "a=", "=1", "a..b=1", "load.link=1", "load.3.a=1", "motion.step.x=1", "a=[1"]
)
def test_refused_overrides(change):
    with pytest.raises(InputError, match=r"^--set"):
        apply_overrides(document(), [change])


def test_paths_start_from_the_file_or_from_the_shell():
    top = parse_document(r"a = 'loads\b.csv'", "a.toml", Path("folder"))
    assert top.path("a") == Path("folder/loads/b.csv")
    assert apply_overrides(top, ["a=c.csv"]).path("a") == Path("c.csv")
