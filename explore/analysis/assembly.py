"""The assembly modes of one machine: choosing one, its crank range, and the table of them all."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from explore.analysis.drawn_modes import assemble_linkage, drive_range, survey_linkage
from explore.analysis.modes_text import (
    ModeSurvey,
    PathProgress,
)
from explore.analysis.preset_modes import assemble_preset, preset_crank_range, survey_preset
from explore.formats.documents import refuse_settings
from explore.formats.mechanism import read_mechanism
from explore.units import shown_in
from kernels import Machine
from kernels.interface import (
    has_closed_form,
)


class _ModeFinder(NamedTuple):
    """One method of finding assembly modes."""

    assemble: Callable[[Machine, str], Machine]
    drive_range: Callable[[Machine], tuple[float, float]]
    survey: Callable[[Machine, str, PathProgress], ModeSurvey]


def _mode_finder(machine: Machine) -> _ModeFinder:
    """Return the closed forms where there are any: they need no drawing to start from, and tell circuits."""
    if has_closed_form(machine.mechanism.kind):
        return _ModeFinder(assemble_preset, preset_crank_range, lambda it, name, _: survey_preset(it, name))
    return _ModeFinder(assemble_linkage, drive_range, survey_linkage)


def assemble(machine: Machine, source: str = "the machine") -> Machine:
    """Return the machine with a full, exact `assembly`: the mode at `motion.start` nearest to its hints.

    Args:
        machine: One machine. A preset's `assembly` may hold rough values (rad or m) for only some
            coordinates, or none if there is one mode. A linkage is assembled as drawn.
        source: What error messages call the machine, such as its file's name.

    Raises:
        InputError: If the hints leave the choice open.
        InfeasibleError: If there is no mode.
    """
    return _mode_finder(machine).assemble(machine, source)


def crank_range(machine: Machine) -> tuple[float, float]:
    """Return the dead points below and above `motion.start`, on the branch that a machine is assembled in.

    Args:
        machine: One machine, as `assemble` returns it.

    Returns:
        For a preset, the angles of crank 5 (rad), with any crank 6 held at its start. For a linkage, the
        travels of its first drive (rad or m), with the others held. They are infinite if the drive turns
        fully, through any change points.
    """
    return _mode_finder(machine).drive_range(machine)


def list_modes(source: str | Path | Machine, *, settings: Sequence[str] = ()) -> pd.DataFrame:
    """Find every assembly mode at `motion.start`, and return them as a table.

    Args:
        source: A mechanism file's path, or one machine.
        settings: Changes to the file's values, each as `key=value`, as for `--set`.

    Returns:
        A row for each mode, with units in the columns' names. A preset's has its links' positions, its
        transmission, crank range and circuit. A linkage's has its joints' positions, the drawn mode first.

    Raises:
        InputError: If the file or a setting is wrong.
        InfeasibleError: If there is no mode, or there are endless ones.
    """
    if isinstance(source, Machine):
        refuse_settings(settings)
        return survey_modes(source, source.mechanism.kind).table
    file = read_mechanism(source, settings=settings)
    with shown_in(file.units):
        return survey_modes(file.machine, file.source).table


def survey_modes(machine: Machine, source: str, on_progress: PathProgress = lambda *_: None) -> ModeSurvey:
    """Find a machine's modes at `motion.start`, and return them as a table, as machines and in words."""
    return _mode_finder(machine).survey(machine, source, on_progress)
