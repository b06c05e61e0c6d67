"""The manual's generated reference is what the product gives. Run `python -m docs.generate` to renew it."""

import ast
from pathlib import Path

import pytest

import explore
from docs.generate import columns, commands, keys

REFERENCE = Path(__file__).parents[1] / "docs" / "reference"


def stored(name):
    return (REFERENCE / f"{name}.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def observed():
    return keys.observe()


def test_the_page_of_commands():
    assert commands.commands_page() == stored("commands")


def test_the_page_of_keys(observed):
    assert keys.keys_page(observed) == stored("keys")


def test_the_samples_reach_every_table_of_every_reader(observed):
    checks = {
        (str(path), node.lineno)
        for path in Path(explore.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "allow"
    }
    assert len(checks) > 30 and checks - observed.checks == set()


@pytest.mark.parametrize(
    ("change", "words"), [({"colour"}, "has colour. Give each a meaning"), ({"play"}, "has no play")]
)
def test_a_key_that_comes_or_goes_is_noticed(observed, monkeypatch, change, words):
    monkeypatch.setitem(observed.allowed, "hold", observed.allowed["hold"] ^ change)
    with pytest.raises(LookupError, match=words):
        keys.keys_page(observed)


@pytest.mark.slow
def test_the_page_of_columns():
    found = columns.observe()
    assert columns.columns_page(found) == stored("columns")
    with pytest.raises(LookupError, match="has colour"):
        columns.columns_page(found | {"size": [*found["size"], "colour"]})
