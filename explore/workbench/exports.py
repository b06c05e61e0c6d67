"""Exporting a draft into the workbench's folder, by the writers of `assur4 export`."""

from __future__ import annotations

import threading
from dataclasses import replace

import numpy as np

from explore.analysis.stroke import analyze
from explore.cautions import collected_cautions
from explore.errors import InputError
from explore.export.exporting import FORMATS, PARTS_NOTE, ExportRequest
from explore.formats import parse_document
from explore.formats.mechanism import MechanismFile, mechanism_from
from explore.formats.table_output import write_table
from explore.formats.wording import quoted
from explore.problem.as_built import machine_as_built
from explore.problem.job import DRAWN_KIND
from explore.problem.job_file import job_name
from explore.runs.publishing import machine_file_text
from explore.workbench.draft import Draft
from explore.workbench.folder import VERSION_MARK, Folder

SUFFIXES = (".step", ".dxf", ".zip", ".png", ".gif", ".csv")
_EXPORTING = threading.Lock()
"""Neither matplotlib nor the CAD kernel is safe in two threads."""


def export_draft(draft: Draft, folder: Folder, suffix: str) -> tuple[str, list[str]]:
    """Write a draft under a name that no file has, and return that name and the notes for its reader.

    A `.csv` is the table of `analyze`.
    """
    if suffix not in SUFFIXES:
        raise InputError(f"{quoted(suffix)} is no format to export. Choose from: {', '.join(SUFFIXES)}.")
    if draft.fault:
        raise InputError(draft.fault)
    with _EXPORTING, collected_cautions() as cautions:
        file = _file_of(draft)
        name = folder.new_name(job_name(draft.name) + suffix, VERSION_MARK)
        if suffix == ".csv":
            analysis = analyze(file)
            write_table(analysis.table, folder.path(name))
            notes = analysis.cautions
        else:
            request = ExportRequest(file, None, folder.path(name), None, (), as_linkage=False)
            notes = FORMATS[suffix].write(request)
    # The writers begin by naming the command that lists the parts, which is no caution.
    return name, [it for it in dict.fromkeys([*notes, *cautions]) if not it.startswith(PARTS_NOTE)]


def _file_of(draft: Draft) -> MechanismFile:
    """Return a draft's mechanism file. A sized job's has its parts' masses and friction, as in a run."""
    if not (draft.job and draft.job.problem.building):
        return mechanism_from(draft.document)
    analyze(draft.file or draft.job.machine({}))  # It names any lock, of which sizing would make NaN.
    problem = draft.job.problem
    drawn = np.array(list(problem.space.defaults(DRAWN_KIND).values()))
    machine = machine_as_built(problem, DRAWN_KIND, drawn)
    text = machine_file_text(problem, machine, problem.space.step(DRAWN_KIND), "")
    return replace(mechanism_from(parse_document(text, draft.name)), units=draft.units)
