"""The names by which a job file asks for measures: common ones, readings of columns, and either in a duty."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from explore.formats import Section
from explore.formats.documents import FoldedKey
from explore.formats.wording import fold, nearest, quoted
from explore.problem.definition import Measure, SolvedDesign, cases_in
from explore.problem.job_measures import in_duty
from explore.problem.measures import PeakMeasure
from explore.problem.readings import READINGS, column_units, reading_measure
from explore.problem.settings import names_under
from explore.units import column_name, split_column
from kernels import Machine, Scalar

OF_A_DUTY = (
    "peak_reaction",
    "peak_drive",
    "peak_power",
    "width",
    "height",
    "margin",
    "pivot_clearance",
    "crank_travel",
    "cylinder_stroke",
    "cylinder_dead_length",
    "drive_usage",
    "pump_usage",
    "oil_volume",
    "cycle_time",
    "efficiency",
    "friction_gain",
)
"""The common measures that can be taken over one duty. The others belong to the whole machine."""


def limits_by_name(document: Section, machine: Machine) -> Section:
    """Return `[limits]` with each entry of a duty's table under its full name, as `raise.margin`."""
    table = document.section("limits")
    entries: dict[str, object] = {}
    duties = {fold(duty.name) for duty in machine.duties}
    for key, spelling in zip(table.keys(), table.spellings(), strict=True):
        value = table.data[key]
        if key in duties and isinstance(value, dict) and not {"min", "max"} & set(value):
            own = table.section(key)
            entries |= {FoldedKey.of(f"{spelling}.{name}"): value[fold(name)] for name in own.spellings()}
        else:
            entries[key] = value
    return replace(table, data=entries)


def named_measures(
    document: Section, known: Mapping[str, Measure], machine: Machine
) -> tuple[dict[str, Measure], list[str]]:
    """Return the measures that `objectives` and `[limits]` name, and the columns that their readings take."""
    units = column_units(machine)
    readings = {
        f"{how}_{name}": (how, column_name(name, unit)) for how in READINGS for name, unit in units.items()
    }
    spellings = {fold(name): name for name in (*readings, *known)}
    limits = limits_by_name(document, machine)
    wanted = [(document, "objectives", name) for name in names_under(document, "objectives")]
    wanted += [(limits, key, key) for key in limits.spellings()]
    found, columns = {}, []
    for table, key, given in wanted:
        duty, _, bare = given.rpartition(".")
        name = spellings.get(fold(bare)) or spellings.get(fold(split_column(bare)[0]))
        if name is None:
            close, prefixes = nearest(bare, spellings.values()), ", ".join(f"{how}_" for how in READINGS)
            guess = f'Did you mean "{close}"? ' if close else ""
            raise table.error(
                key,
                f"{quoted(given)} is no measure. {guess}Choose from: {', '.join(known)}. "
                f"Or put one of {prefixes} before one of: {', '.join(units)}.",
            )
        measure = known.get(name) or reading_measure(*readings[name])
        columns += [] if name in known else [readings[name][1]]
        if duty:
            duty = _checked_duty(table, key, machine, duty, name, name in readings)
            name = f"{duty}.{name}"
            measure = in_duty(
                duty, measure, partial(_peak, measure) if isinstance(measure, PeakMeasure) else None
            )
        found[name] = measure
    return found, columns


def _checked_duty(table: Section, key: str, machine: Machine, given: str, name: str, is_reading: bool) -> str:
    """Return the duty that stands before a measure's name, as the file spells it."""
    duties = {fold(duty.name): duty for duty in machine.duties}
    if fold(given) not in duties:
        cure = f"Choose from: {', '.join(it.name for it in machine.duties)}." if duties else "Leave it out."
        raise table.error(key, f"{quoted(given)} is no duty. {cure}")
    duty = duties[fold(given)]
    if not is_reading and name not in OF_A_DUTY:
        raise table.error(key, f"{name} belongs to the whole machine. Leave {duty.name} out.")
    if is_reading and name.partition("_")[2] == "capacity" and not duty.capacity:
        raise table.error(key, f"{duty.name} has no capacity. Give it one, or name another duty.")
    return duty.name


def _peak(measure: PeakMeasure, solved: SolvedDesign) -> Scalar:
    """Return a peak from the cases, which may be fewer than those that the stroke took it over."""
    return cases_in(solved).peak(*(read for own in measure.forces(solved.machine).values() for read in own))
