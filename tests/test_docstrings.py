"""Each public function documents each argument, and each public class each field."""

import ast
import importlib
import inspect
import re
import textwrap
from enum import Enum
from itertools import pairwise

import pytest

PUBLIC = {
    f"{package.__name__}.{name}": thing
    for package in map(importlib.import_module, ("kernels", "kernels.dynamics", "explore"))
    for name in package.__all__
    if getattr(thing := getattr(package, name), "__module__", "").startswith(("kernels", "explore"))
}


def undocumented_arguments(function):
    """Those that have no entry `name: …` in the docstring."""
    entries = re.findall(r"(?m)^\s+\**(\w+): \S", inspect.getdoc(function) or "")
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls", *entries)]


def undocumented_fields(cls):
    """Those of the class's own fields that no string follows."""
    body = ast.parse(textwrap.dedent(inspect.getsource(cls))).body[0].body
    return [
        field.target.id
        for field, following in pairwise([*body, None])
        if isinstance(field, ast.AnnAssign)
        and not field.target.id.startswith("_")
        and not isinstance(following, ast.Expr)
    ]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_documents_its_arguments_and_fields(name):
    thing = PUBLIC[name]
    if not inspect.isclass(thing):
        assert undocumented_arguments(thing) == []
        return
    missing = [] if issubclass(thing, Enum) else undocumented_fields(thing)
    for member, value in vars(thing).items():
        if not member.startswith("_") and inspect.isroutine(value) and callable(getattr(thing, member)):
            missing += [f"{member}({each})" for each in undocumented_arguments(getattr(thing, member))]
    assert missing == []
