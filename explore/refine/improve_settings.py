"""How far `improve` may move each dimension, and how closely it must keep the job."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

from explore.errors import InputError
from explore.formats import Section, apply_overrides, parse_document
from explore.formats.wording import fold, quoted, suggestion
from explore.units import format_si
from kernels import Mechanism

Bounds = dict[str, tuple[float, float]]
"""The lowest and highest value by name, in SI with rad."""
DEFAULT_BOUNDS = {"length": "20 %", "angle": "15 deg"}
HELD_BY_DEFAULT = ("guide", "pitch1", "pitch2", "_direction")
"""Endings of the dimensions that move only if given bounds: they set loads' directions or a nut's travel."""


@dataclass(frozen=True)
class AllowedChanges:
    """How far an improved design may depart from the baseline, as shares of the baseline's figures."""

    travel: float = 0.005
    """The change in the output's travel."""
    path: float = 0.01
    """The change in the shape of a loaded point's path, as a share of its size."""
    place: float = 1.0
    """The shift of such a path as a whole, as a share of its size."""
    work: float = 0.005
    """The fall in a load's work."""
    transmission: float = 0.9
    """The share of the margin that must remain."""
    joint_distance: float = 0.8
    """The share of the least distance between joints that must remain."""
    rise: float = 0.0
    """The rise in the peak that is not being lowered."""


def read_improve_settings(
    mechanism: Mechanism, hold: Iterable[str], changes: Iterable[str]
) -> tuple[Bounds, AllowedChanges]:
    """Return the bounds (m, rad) of each dimension that may move, and the allowed changes to the job."""
    given, units = apply_overrides(parse_document("", "improve"), changes), mechanism.units()
    given.allow(*DEFAULT_BOUNDS, *(field.name for field in fields(AllowedChanges)), *units)
    allowed_changes = AllowedChanges(
        **{field.name: _read_share(given, field.name, field.default) for field in fields(AllowedChanges)}
    )
    for key in ("travel", "path", "place", "work"):
        if getattr(allowed_changes, key) < 1e-4:
            raise given.error(key, 'cannot be kept exactly. Give at least "0.01 %".')
    held = _held_dimensions(hold, units)
    for name in filter(given.__contains__, held):
        raise given.error(name, "is held too. Leave it out of --hold, or give it no bounds.")
    with_defaults = replace(given, data=DEFAULT_BOUNDS | given.data)
    free = [
        name for name in units if name not in held and (name in given or not name.endswith(HELD_BY_DEFAULT))
    ]
    bounds = {name: _read_bounds(with_defaults, name, mechanism) for name in free}
    if not (bounds := {name: (low, high) for name, (low, high) in bounds.items() if low < high}):
        raise InputError("--hold: no dimension is left to move. Hold fewer, or widen the bounds.")
    return bounds, allowed_changes


def _held_dimensions(hold: Iterable[str], units: dict[str, str]) -> list[str]:
    """Return the dimensions that `hold` names. Each text may list several, between commas or spaces."""
    texts = [hold] if isinstance(hold, str) else hold
    names = []
    for name in (fold(name) for text in texts for name in text.replace(",", " ").split()):
        # A linkage's joint, slider or cylinder stands for the dimensions that name it.
        meant = [it for it in units if fold(it) == name] or [
            it for it in units if f"_{name}_" in f"_{fold(it)}_"
        ]
        names += meant
        if not meant:
            raise InputError(
                f"--hold: {quoted(name)} is no dimension of this kind. {suggestion(name, units)}"
            )
    return names


def _read_share(given: Section, key: str, default: object) -> float:
    """Read a share. Above 1 it must be written as a percentage, so that 2 is not taken for 2 %."""
    share = given.quantity(key, "", default, non_negative=True)
    assert isinstance(share, float)
    if share > 1 and not _is_percent(given, key):
        raise given.error(key, f'is {share:g} times. For a percentage, write "{share:g} %".')
    if share > 1 and key in ("transmission", "joint_distance"):
        raise given.error(key, "is more than the design has now. Give at most 100 %.")
    return share


def _is_percent(given: Section, key: str) -> bool:
    return str(given.raw(key, "")).strip().endswith(("%", "percent"))


def _read_bounds(given: Section, name: str, mechanism: Mechanism) -> tuple[float, float]:
    """Return one dimension's bounds (m or rad), from its own key or else from `length` or `angle`.

    The value is ± a size, ± a percentage of a length, or, under the dimension's own key, `[low, high]`.
    """
    unit, value = mechanism.units()[name], float(mechanism.dimensions()[name])
    lengths = mechanism.lengths()
    key = name if name in given else "length" if unit == "m" else "angle"
    if key == name and isinstance(given.raw(key), list):
        low, high = given.bounds(key, unit)
    else:
        if unit == "m" and _is_percent(given, key):
            # An offset may well be zero, so it takes its room from the shortest link.
            shortest = min(map(float, lengths.values()), default=0.0)
            room = given.quantity(key, "", non_negative=True) * max(abs(value), shortest)
        else:
            room = given.quantity(key, unit, non_negative=True)
        low, high = value - room, value + room
    if not low - 1e-12 <= value <= high + 1e-12:
        raise given.error(
            key,
            f"{format_si(low, unit)} to {format_si(high, unit)} leaves out the {format_si(value, unit)} "
            "that it has now. Check the unit, or change the file to start within the bounds.",
        )
    if name in lengths and low <= 0:
        raise given.error(
            key, f'would let {name} shrink to nothing. Give less, with its unit: "30 mm" or "20 %".'
        )
    return low, high
