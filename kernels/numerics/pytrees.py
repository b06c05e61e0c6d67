"""Dataclasses that JAX can trace, map and differentiate."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

import jax

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def pytree(cls: type[T]) -> type[T]:
    """A frozen dataclass that JAX traces. Fields with `metadata=STATIC` are structure, not numbers."""
    made: Any = dataclass(frozen=True)(cls)
    static = [each.name for each in fields(made) if each.metadata.get("static")]
    traced = [each.name for each in fields(made) if each.name not in static]
    keys, names = [jax.tree_util.GetAttrKey(name) for name in traced], static + traced

    def flatten(node: T) -> tuple[list[Any], tuple[Any, ...]]:
        return [getattr(node, name) for name in traced], tuple(getattr(node, name) for name in static)

    def with_keys(node: T) -> tuple[list[tuple[Any, Any]], tuple[Any, ...]]:
        children, fixed = flatten(node)
        return list(zip(keys, children, strict=True)), fixed

    def unflatten(fixed: tuple[Any, ...], children: Iterable[Any]) -> T:
        return made(**dict(zip(names, (*fixed, *children), strict=True)))

    # Not `register_dataclass`: with it, two classes with as many fields have equal structures, and now and
    # then `jit` runs one kind of mechanism through the program of another.
    jax.tree_util.register_pytree_with_keys(made, with_keys, unflatten, flatten)
    return made


STATIC = {"static": True}
