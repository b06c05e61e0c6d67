"""The units of a run's page: one for each quantity, whatever the size of a figure."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from explore.export.style import axis_unit
from explore.units import DEFAULT_UNITS, Scale, fixed_scales, shown_in

if TYPE_CHECKING:
    from explore.runs.run import Run

_ALWAYS = {
    "m": Scale(1e3, "mm"),
    "m3": Scale(1e3, "L"),
    "m3_s": Scale(6e4, "L/min"),
    "N_per_m": Scale(1e-3, "N/mm"),
}


@contextmanager
def in_page_units(run: Run) -> Iterator[None]:
    """Show each quantity in the run's own unit, or else in the one that suits its largest measure."""
    largest = dict[str, float]()
    for record in (it for it in run.study.measures.values() if it.column in run.front):
        largest[record.unit] = max(largest.get(record.unit, 0.0), run.front[record.column].abs().max())
    with shown_in(DEFAULT_UNITS):
        scales = {
            unit: axis_unit(unit, largest.get(unit, largest.get("N", 0))) for unit in ("N", "Nm", "J", "W")
        }
    scales["Pa"] = Scale(1e-6, "MPa") if "Pa" in largest else Scale(1.0, "Pa")
    with shown_in(run.units), fixed_scales(_ALWAYS | scales):
        yield
