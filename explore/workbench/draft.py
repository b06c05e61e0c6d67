"""`Draft`: the text on the page, read as far as it can be: as a drawing, a machine and a job."""

from __future__ import annotations

import logging
import math
import re
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from explore.cautions import caution, collected_cautions
from explore.errors import InputError
from explore.formats import Section, parse_document
from explore.formats.documents import as_spelt
from explore.formats.mechanism import JOB_KEYS, MechanismFile, mechanism_from
from explore.formats.sketch import SAME_PLACE
from explore.formats.wording import fold
from explore.problem.definition import Study
from explore.problem.job_file import read_job
from explore.problem.readings import READINGS, column_units
from explore.units import BASE_UNITS, UNITS, FileUnits, scale_of, shown_in
from explore.workbench.backdrop import read_backdrop
from explore.workbench.live_job import LiveJob
from explore.workbench.outline import Outline, Point, read_outline
from explore.workbench.starting import what_is_left_out
from kernels import Linkage, Machine

BARE_LABELS = {unit: f"{{{name}}}" for name, unit in BASE_UNITS.items()} | {
    "m2": "{length}²",
    "m3": "{length}³",
    "m3_s": "{length}³/{time}",
    "deg2": "{angle}²",
    "Nm": "{force}·{length}",
    "J": "{force}·{length}",
    "W": "{force}·{length}/{time}",
    "Pa": "{force}/{length}²",
    "m_s": "{length}/{time}",
    "m_s2": "{length}/{time}²",
    "rad_s": "{angle}/{time}",
    "rad_s2": "{angle}/{time}²",
    "N_per_m": "{force}/{length}",
    "Nm_per_rad": "{force}·{length}/{angle}",
    "kgm2": "{mass}·{length}²",
}


class Draft:
    """One text of the linkage file `name` in `folder`. It names no file outside that folder."""

    def __init__(self, text: str, name: str, folder: Path) -> None:
        self.text, self.name = text, name
        self.document = Section({}, name)
        self.is_toml = False
        self.file: MechanismFile | None = None
        self.job: LiveJob | None = None
        self.backdrop: dict[str, Any] | None = None
        self.fault = ""
        """The first thing that is wrong or missing, in the words of the commands."""
        with collected_cautions() as self.cautions:
            try:
                self._read(folder)
            except InputError as error:
                self.fault = str(error)
            except Exception as error:  # The user must be able to edit a way out of any text.
                self.fault = logged_failure(error)
            if left_out := what_is_left_out(text):
                caution(left_out)
            try:  # A text with any other fault still shows its backdrop.
                self.backdrop = read_backdrop(self.document)
            except InputError as error:
                self.fault = self.fault or str(error)

    def _read(self, folder: Path) -> None:
        self.document = parse_document(self.text, self.name, folder, within=folder)
        self.is_toml = True
        if fold(str(self.document.raw("kind", ""))) != Linkage.kind:
            raise self.document.error("kind", 'must be "linkage" in the workbench. Write kind = "linkage".')
        is_job = any(key in self.document for key in JOB_KEYS)
        try:
            self.file = mechanism_from(self.document)
        except InputError:
            if not is_job:
                raise
        # A job that sizes its pins may leave their radius out, and is then no mechanism file.
        if not self.file or self.file.machine.motion.travel or is_job:
            self.job = LiveJob(read_job(self._as_drawn_job(is_job)))

    def _as_drawn_job(self, is_job: bool) -> Section:
        """Return the file as a job with the drawn topology alone, and with a free joint if it has none."""
        data = {key: value for key, value in self.document.data.items() if key not in ("topology", "kinds")}
        data["search"] = {
            key: it for key, it in self.document.section("search").data.items() if key != "links"
        }
        if not is_job:  # A mechanism file's [sizing] changes none of its forces.
            data["buildable"] = False
        if self.file and not self.fitted:  # The points that follow joints then stay tied to them.
            data.pop("lengths", None)
        if self.file and not self.document.section("free").keys():
            first = next(iter(self.file.machine.mechanism.structure.topology.members))
            data["free"] = {fold(first): 0}
        return replace(self.document, data=data)

    @property
    def units(self) -> FileUnits:
        """The file's units."""
        return self.document.units

    @cached_property
    def machine(self) -> Machine | None:
        """The machine, if the text states one."""
        if self.file:
            return self.file.machine
        return self.job.machine({}) if self.job else None

    @cached_property
    def fitted(self) -> dict[str, Point]:
        """The joints (m) that fitting `[lengths]` has moved from where the text has them."""
        if not self.machine or "lengths" not in self.document:
            return {}
        sketch = read_outline(self.document, {})
        links = self.machine.mechanism.linkage().joints.values()
        exact = {name: (float(at.x), float(at.y)) for joints in links for name, at in joints.items()}
        return {
            name: at
            for name, at in exact.items()
            if math.dist(at, sketch.joints[name]) > SAME_PLACE * sketch.size
        }

    @cached_property
    def outline(self) -> Outline:
        """The drawing."""
        return read_outline(self.document, self.fitted)

    def require_job(self) -> LiveJob:
        """Return the job, or raise an `InputError` that says why the text has none."""
        if not self.job:
            raise InputError(self.fault or f"{self.name}: drive: nothing moves. Give a drive its travel.")
        return self.job

    def measure_units(self) -> dict[str, str]:
        """Return the column unit of each measure that may be an objective or have a limit."""
        if not self.machine:
            return {}
        known = {name: it.unit for name, it in self.job.problem.measures.items()} if self.job else {}
        columns = column_units(self.machine)
        return known | {f"{how}_{name}": unit for name, unit in columns.items() for how in READINGS}

    def for_page(self) -> dict[str, Any]:
        """Return all that the page needs to show the text and to edit it."""
        labels = _bare_labels(self.units)
        key = re.match(rf"{re.escape(self.name)}: ([^:]+): ", self.fault)
        return {
            "text": self.text,
            "data": as_spelt(self.document.data, _for_json) if self.is_toml else None,
            "outline": vars(self.outline),
            "backdrop": self.backdrop,
            "fault": self.fault,
            "faultKey": key and key[1],
            "hasMachine": bool(self.machine),
            "hasJob": bool(self.job),
            "units": {unit: {"size": self.units.size(unit), "label": labels[unit]} for unit in UNITS},
            "objectives": self.job.problem.objectives if self.job else Study.objectives,
            "meanings": {name: it.meaning for name, it in self.job.measures.items()} if self.job else {},
            "measureUnits": self.measure_units(),
        }


def logged_failure(error: Exception) -> str:
    """Log an error that is assur4's own, and return the page's words on it."""
    logging.getLogger(__name__).error("The workbench has failed.", exc_info=error)
    return f"assur4 has failed here ({error!r}). The terminal has the details."


def _bare_labels(units: FileUnits) -> dict[str, str]:
    """Return the label of a bare number's unit, by column unit. Results may be shown in a more usual one."""
    with shown_in(units):
        base = {name: scale_of(unit).label for name, unit in BASE_UNITS.items()}
    return {unit: BARE_LABELS.get(unit, "").format(**base) for unit in UNITS}


def _for_json(value: Any) -> Any:
    """Return a single TOML value as JSON can hold it."""
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(value)
