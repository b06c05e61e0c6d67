"""How far `improve` may move each dimension, and how closely it must keep the job."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

from explore.errors import InputError
from explore.formats import Section, apply_overrides, parse_document
from explore.formats.wording import fold, shown, suggestion
from explore.units import format_si
from kernels import Mechanism

Bounds = dict[str, tuple[float, float]]
USUAL_BOUNDS = {"length": "20 %", "angle": "15 deg"}
PART_OF_THE_JOB = ("guide", "pitch1", "pitch2", "_direction")
"""Held unless they are given bounds: the loads' directions and the nut's travel depend on them."""


@dataclass(frozen=True)
class AllowedChanges:
    """Shares of the start's figures."""

    travel: float = 0.005
    path: float = 0.01
    place: float = 1.0
    work: float = 0.005
    transmission: float = 0.9
    joint_distance: float = 0.8
    rise: float = 0.0


def read_improve_settings(
    mechanism: Mechanism, hold: Iterable[str], changes: Iterable[str]
) -> tuple[Bounds, AllowedChanges]:
    """The bounds (m, rad) of each dimension that may move, and what must be kept."""
    given, units = apply_overrides(parse_document("", "improve"), changes), mechanism.units()
    given.allow(*USUAL_BOUNDS, *(field.name for field in fields(AllowedChanges)), *units)
    allowed_changes = AllowedChanges(
        **{field.name: _share(given, field.name, field.default) for field in fields(AllowedChanges)}
    )
    for key in ("travel", "path", "place", "work"):
        if getattr(allowed_changes, key) < 1e-4:
            raise given.error(key, 'cannot be kept exactly. Give at least "0.01 %".')
    held = _held(hold, units)
    for name in filter(given.__contains__, held):
        raise given.error(name, "is held too. Leave it out of --hold, or give it no bounds.")
    usual = replace(given, data=USUAL_BOUNDS | given.data)
    free = [
        name for name in units if name not in held and (name in given or not name.endswith(PART_OF_THE_JOB))
    ]
    bounds = {name: _bounds(usual, name, mechanism) for name in free}
    if not (bounds := {name: (low, high) for name, (low, high) in bounds.items() if low < high}):
        raise InputError("--hold: no dimension is left to move. Hold fewer, or widen the bounds.")
    return bounds, allowed_changes


def _held(hold: Iterable[str], units: dict[str, str]) -> list[str]:
    texts = [hold] if isinstance(hold, str) else hold
    names = []
    for name in (fold(name) for text in texts for name in text.replace(",", " ").split()):
        # A linkage's joint, slider or cylinder stands for the dimensions that name it.
        meant = [it for it in units if fold(it) == name] or [
            it for it in units if f"_{name}_" in f"_{fold(it)}_"
        ]
        names += meant
        if not meant:
            raise InputError(f"--hold: {shown(name)} is no dimension of this kind. {suggestion(name, units)}")
    return names


def _share(given: Section, key: str, default: object) -> float:
    share = given.quantity(key, "", default, non_negative=True)
    assert isinstance(share, float)
    if share > 1 and not _is_percent(given, key):
        raise given.error(key, f'is {share:g} times. For a percentage, write "{share:g} %".')
    if share > 1 and key in ("transmission", "joint_distance"):
        raise given.error(key, "is more than the design has now. Give at most 100 %.")
    return share


def _is_percent(given: Section, key: str) -> bool:
    return str(given.raw(key, "")).strip().endswith(("%", "percent"))


def _bounds(given: Section, name: str, mechanism: Mechanism) -> tuple[float, float]:
    """From `[low, high]`, or from ± a size or a percentage: the dimension's own, or that for all its like."""
    unit, value = mechanism.units()[name], mechanism.dimensions()[name]
    lengths = mechanism.lengths()
    key = name if name in given else "length" if unit == "m" else "angle"
    if key == name and isinstance(given.raw(key), list):
        low, high = given.bounds(key, unit)
    else:
        if unit == "m" and _is_percent(given, key):
            # An offset may well be zero, so it takes its room from the shortest link.
            room = given.quantity(key, "", non_negative=True) * max(
                abs(value), min(lengths.values(), default=0.0)
            )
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
