"""Dataclasses that JAX can trace, map and differentiate."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

import jax
from jax.tree_util import GetAttrKey

T = TypeVar("T")

STATIC = {"static": True}
"""The `metadata` of a field that is structure, not numbers: `jit` compiles anew for each value of it."""


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def pytree(cls: type[T]) -> type[T]:
    """Make `cls` a frozen dataclass whose fields JAX traces, apart from those with `metadata=STATIC`."""
    made: Any = dataclass(frozen=True)(cls)
    static = [each.name for each in fields(made) if each.metadata.get("static")]
    traced = [each.name for each in fields(made) if each.name not in static]
    keys, names = [GetAttrKey(name) for name in traced], static + traced

    def flatten(node: T) -> tuple[list[object], tuple[Hashable, ...]]:
        return [getattr(node, name) for name in traced], tuple(getattr(node, name) for name in static)

    def with_keys(node: T) -> tuple[list[tuple[GetAttrKey, object]], tuple[Hashable, ...]]:
        children, fixed = flatten(node)
        return list(zip(keys, children, strict=True)), fixed

    def unflatten(fixed: tuple[Hashable, ...], children: Iterable[object]) -> T:
        return made(**dict(zip(names, (*fixed, *children), strict=True)))

    # Not `register_dataclass`: with it, two classes with as many fields have equal structures, and now and
    # then `jit` runs one kind of mechanism through the program of another.
    jax.tree_util.register_pytree_with_keys(made, with_keys, unflatten, flatten)
    return made


def split_literals(tree: T) -> tuple[list[jax.Array], Callable[[list[jax.Array]], T]]:
    """Return a pytree's JAX arrays, and the function that rebuilds it from such arrays.

    A transformation that is given the arrays alone leaves the literal numbers literal, so zeros still fold.
    """
    leaves, structure = jax.tree.flatten(tree)
    literals = [None if isinstance(leaf, jax.Array) else leaf for leaf in leaves]

    def rebuild(arrays: list[jax.Array]) -> T:
        given = iter(arrays)
        return jax.tree.unflatten(structure, [next(given) if it is None else it for it in literals])

    return [leaf for leaf in leaves if isinstance(leaf, jax.Array)], rebuild
