"""What a mechanism file says, kept so that any of its numbers can be replaced without reading it again.

A file is read and checked once, into the parts of a `Machine`. Each number in them is `Stated`, and knows its
key. Whatever is computed from numbers, such as a cylinder's length, is `Derived`, and waits to be built.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, ParamSpec, TypeVar, cast

from explore.formats.section import KeyPath, Number, Stated
from kernels import Machine, Scalar
from kernels.interface import Topology

T = TypeVar("T")
P = ParamSpec("P")
LOAD_TABLES, LOAD_KEYS = {"load", "variable_load", "mass"}, {"force", "moment", "mass", "inertia"}
"""The tables and the keys in them that give the size of a load or a mass."""


@dataclass(frozen=True)
class Derived:
    """A call that is put off until the numbers in its arguments are known."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]


def derived(function: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
    """Return a stand-in for the call's result. It may only be stored, or passed to `built`."""
    return cast(T, Derived(function, arguments, keywords))


def built(part: T, values: Mapping[KeyPath, Scalar] | None = None) -> T:
    """Return a part of a model with its derived parts computed, and with `values` for some stated numbers.

    The other numbers become plain floats. It is safe under tracing, since it checks nothing.
    """
    given = values or {}
    return _rebuilt(
        part,
        lambda number: given.get(number.path, float(number)),
        lambda call: call.function(*call.arguments, **call.keywords),
    )


def _rebuilt(part: T, of_stated: Callable[[Stated], Any], of_derived: Callable[[Derived], Any]) -> T:
    """Return a part of a model, with each number and then each call replaced by a function of it."""
    # What is one object in the model stays one, so that a load at a joint is known to be at that joint.
    done: dict[int, Any] = {}

    def build(node: Any) -> Any:
        if id(node) not in done:
            done[id(node)] = build_anew(node)
        return done[id(node)]

    def build_anew(node: Any) -> Any:
        if isinstance(node, Stated):
            return of_stated(node)
        if isinstance(node, Derived):
            return of_derived(Derived(node.function, build(node.arguments), build(node.keywords)))
        if isinstance(node, dict):
            return {key: build(value) for key, value in node.items()}
        if type(node) in (tuple, list):
            return type(node)(map(build, node))
        if is_dataclass(node) and not isinstance(node, type | Topology):
            return replace(node, **{field.name: build(getattr(node, field.name)) for field in fields(node)})
        return node

    return build(part)


@dataclass(frozen=True)
class MachineModel:
    """A mechanism file that has been read and checked, with its numbers still open to change."""

    stated: Machine
    """The machine, with `Stated` numbers and `Derived` parts."""
    step: float
    """The step between rows of results, as in `MechanismFile.step`."""
    numbers: Mapping[KeyPath, Number]
    """Every number that the file gives or could give, by its key."""

    def machine(self, values: Mapping[KeyPath, Scalar] | None = None) -> Machine:
        """Return the machine that the file would state with these `values` (SI, `[*batch]`)."""
        return built(self.stated, values)

    def without(self, is_wanted: Callable[[Stated], bool]) -> tuple[MachineModel, dict[KeyPath, float]]:
        """Return the model with NaN for the wanted numbers, and those numbers (SI)."""
        taken: dict[KeyPath, float] = {}

        def taken_out(number: Stated) -> Stated:
            if not is_wanted(number):
                return number
            taken[number.path] = float(number)
            blank = Stated("nan")
            blank.path = number.path
            return blank

        return MachineModel(_rebuilt(self.stated, taken_out, lambda call: call), self.step, {}), taken


def last_key(path: KeyPath) -> str:
    """Return the key of a number, without its place in any array."""
    return next(part for part in reversed(path) if isinstance(part, str))


def is_load_size(number: Stated) -> bool:
    """Return whether a number is the size of a load or a mass. Zero is none, since its terms fold away."""
    return last_key(number.path) in LOAD_KEYS and bool(LOAD_TABLES & {*number.path}) and bool(number)
