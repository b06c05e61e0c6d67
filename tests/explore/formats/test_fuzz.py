"""Whatever comes in, a reader gives finite numbers or an InputError."""

import io
from contextlib import suppress

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from explore.errors import InputError
from explore.formats import apply_overrides, parse_document, parse_quantity, read_document
from explore.units import UNITS
from tests.table_files import read_table

fuzz = settings(derandomize=True, max_examples=120, deadline=None, database=None)
COLUMNS = {"a": "m", "b": "N"}
PIECES = [
    *"0159.,;-−+e*/^²°\"'[]{}()=_# \t\n\0",
    "000",
    "mm",
    "kN",
    "rpm",
    "a",
    "b",
    "nan",
    "units",
    "format",
]
texts = st.lists(st.sampled_from(PIECES) | st.characters(codec="utf-8"), max_size=10).map("".join)
scalars = texts | st.floats() | st.integers() | st.booleans() | st.dates()
values = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("abA"), inner),
    max_leaves=6,
)
edits = st.lists(
    st.tuples(st.integers(0, 9999), st.integers(0, 3), st.binary(max_size=2) | texts.map(str.encode)),
    max_size=3,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "file"


def edited(content, changes):
    for position, length, insert in changes:
        position %= len(content) + 1
        content = content[:position] + insert + content[position + length :]
    return content


def read_every_way(top):
    for read in (
        lambda: top.quantity("a", "m", positive=True),
        lambda: top.bounds("a", "deg"),
        lambda: top.integer("a"),
        lambda: top.flag("a"),
        lambda: list(top.table("a", COLUMNS, sorted_by="a").values()),
        lambda: len(top.choices("a", ["a", "b"])),
        lambda: len(top.sections("a")),
    ):
        with suppress(InputError):
            assert np.isfinite(read()).all()
    with suppress(InputError):
        top.section("a").allow("b")


@pytest.mark.slow
@fuzz
@given(scalars | texts.map("1{}".format), st.sampled_from(list(UNITS)))
def test_quantities(value, unit):
    with suppress(InputError):
        assert abs(parse_quantity(value, unit, "here")) <= 1e15


@fuzz
@given(values)
def test_values(path, value):
    with suppress(InputError):
        read_every_way(parse_document(tomli_w.dumps({"a": value}), "text", path.parent))


@fuzz
@given(edits)
def test_documents(path, changes):
    path.write_bytes(edited(b'format = 1\na = [[1, "2 kN"], [3, 4]]\n[units]\nlength = "mm"\n', changes))
    with suppress(InputError):
        read_every_way(read_document(path))


@pytest.mark.slow
@fuzz
@given(st.sampled_from(["a", "a.1", "a[2].b", "units.length", "format"]) | texts, texts)
def test_overrides(path, key, value):
    with suppress(InputError):
        top = apply_overrides(parse_document("a = [1, { b = 2 }]", "text", path.parent), [f"{key}={value}"])
        read_every_way(top)


def table_files():
    book, xlsx, parquet = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["a", "b"], [1, 2]):
        book.active.append(row)
    book.save(xlsx)
    pq.write_table(pa.table({"a": [1.0], "b": [2.0]}), parquet)
    return {
        "csv": b'Title\na [mm];b_kN\n1,5;"2"\n3;4 N\n',
        "xlsx": xlsx.getvalue(),
        "parquet": parquet.getvalue(),
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "content", [pytest.param(content, id=name) for name, content in table_files().items()]
)
@fuzz
@given(changes=edits)
def test_tables(path, content, changes):
    path.write_bytes(edited(content, changes))
    with suppress(InputError):
        table = read_table(path, COLUMNS)
        assert np.isfinite([table.columns["a"], table.columns["b"], table.rows]).all()
