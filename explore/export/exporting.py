"""`export_design`: write one design, or a run's front, in the format that a file's suffix names.

To add a format, write a function from an `ExportRequest` to the notes for the user, and enter it in `FORMATS`
at the end of this file.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

from explore.analysis.to_file import mechanism_text
from explore.detail.allowables import with_settings
from explore.detail.points import pin_points
from explore.detail.sizing import is_loaded, size_design
from explore.detail.sizing_result import Sizing
from explore.errors import InfeasibleError, InputError
from explore.export.cad_extra import import_writer
from explore.export.conversion import linkage_text
from explore.export.dxf import write_dxf, write_part_dxf
from explore.export.pictures import scheme_figure, write_gif
from explore.export.plates import plates
from explore.export.positions import StrokePositions, solve_positions
from explore.export.shapes import Envelope
from explore.export.step import write_step
from explore.export.style import FIGURE_FORMATS, save_figure
from explore.formats import parse_quantity
from explore.formats.files import atomic_write
from explore.formats.mechanism import JOB_KEYS, OTHER_TABLES, MechanismFile
from explore.formats.table_output import write_table
from explore.formats.vocabulary import vocabulary_of
from explore.formats.wording import fold
from explore.runs.design_source import mechanism_file_of, open_source, refuse_overwriting
from explore.runs.restating import restated
from explore.runs.run import Run
from explore.units import FileUnits, format_quantity, in_own_units
from kernels import Linkage, Machine
from kernels.interface import is_enumerated

PARTS_NOTE = "The parts are those that assur4 size lists."
SIZED_NOTE = f"{PARTS_NOTE} A bore is given as Ø x the length that bears."


def export_design(
    source: Run | Machine | str | Path,
    path: str | Path,
    design: int | str | None = None,
    *,
    hole: float | str | None = None,
    settings: Sequence[str] = (),
    kind: str | None = None,
) -> list[str]:
    """Write a design as a mechanism file, a drawing, a solid model or an animation, or a front as a table.

    Args:
        source: A run or its folder, a machine, or the path of a mechanism file.
        path: The file to write. Its suffix picks the format: `.toml`, `.dxf`, `.step`, `.stp`, `.png`,
            `.svg`, `.pdf`, `.gif`, `.csv`, or `.zip` for a drawing of each link with the bill of materials.
        design: Which of a run's designs: its number, or a name such as `knee`. A `.csv` with none is the
            whole front.
        hole: For a `.dxf`, one diameter for all holes in place of sizing (m, or text with a unit).
        settings: Changes by which to size the parts, such as `"pin_shear=80 MPa"`. A picture shows the sized
            outlines if these or the file make a `[sizing]` table.
        kind: `linkage` makes a `.toml` a linkage file, whatever the design's own kind.

    Returns:
        Notes for the file's reader, such as the sizing's cautions and what was left out.

    Raises:
        InputError: If the input is wrong, an option does not suit the format, or a CAD package is missing.
        InfeasibleError: If the design cannot make its motion, or cannot be sized or stacked as the format
            needs.
    """
    path = Path(path)
    if (chosen := FORMATS.get(path.suffix.lower())) is None:
        raise InputError(f"{path}: cannot export in this format. End the name in {', '.join(FORMATS)}.")
    if hole is not None and not chosen.takes_hole:
        raise InputError(f"{path}: --hole is there to size the holes of a .dxf. Leave it out.")
    if settings and not chosen.takes_settings:
        raise InputError(f"{path}: --set sizes the parts of a drawing or a .step. Leave it out.")
    if kind is not None and not (chosen.takes_kind and fold(kind) == Linkage.kind):
        raise InputError(f"{path}: --as {kind}: only a .toml can be converted, and only with --as linkage.")
    if hole is not None and settings:
        raise InputError(f"{path}: --hole takes the place of sizing. Give either --hole or --set.")
    opened = open_source(source, design)
    refuse_overwriting(path, opened if isinstance(opened, MechanismFile) else None)
    return chosen.write(ExportRequest(opened, design, path, hole, settings, as_linkage=kind is not None))


@dataclass(frozen=True)
class ExportRequest:
    """The checked arguments of `export_design`, as every format's writer gets them."""

    source: Run | MechanismFile
    design: int | str | None
    path: Path
    hole: float | str | None
    settings: Sequence[str]
    as_linkage: bool

    @cached_property
    def file(self) -> MechanismFile:
        """The chosen design's mechanism file, with the `settings` applied."""
        file = mechanism_file_of(self.source, self.design)
        return with_settings(file, self.settings) if self.settings else file

    @property
    def units(self) -> FileUnits:
        """The design's units, in which a writer under `in_own_units` words its notes and errors."""
        return self.file.units

    def positions(self) -> StrokePositions:
        """Solve the design's positions over its stroke. A run's design comes with its envelope."""
        file = self.file
        envelope = _envelope(self.source, str(self.design)) if isinstance(self.source, Run) else None
        return solve_positions(file.machine, file.source, envelope)


class Format(NamedTuple):
    """A format's writer, and the options of `export_design` that it takes. Any other is refused."""

    write: Callable[[ExportRequest], list[str]]
    """Writes the file, and returns the notes for its reader."""
    takes_settings: bool = False
    takes_hole: bool = False
    takes_kind: bool = False


def _envelope(run: Run, design: str) -> Envelope | None:
    """Return the envelope that a run stored for a design, or None if it has none."""
    row = run.designs.set_index("design").loc[run.row(design)["design"]]
    left, bottom, right, top = (
        float(row[f"envelope_{side}_m"]) for side in ("left", "bottom", "right", "top")
    )
    return (left, bottom, right, top) if math.isfinite(left + bottom + right + top) else None


def _export_front(request: ExportRequest) -> list[str]:
    """Write a run's front as a table, or only the chosen design's row."""
    run, design = request.source, request.design
    if not isinstance(run, Run):
        raise InputError(
            f"{run.source}: has no front to write as CSV. Give a run's folder, "
            "or write this design's stroke with `assur4 analyze FILE --out`."
        )
    front = run.front
    rows = front if design is None else front[front["design"] == run.row(design)["design"]]
    write_table(rows, request.path)
    return []


def _export_mechanism(request: ExportRequest) -> list[str]:
    """Write a mechanism file, and note the tables and keys that it leaves out.

    A run's design keeps its stored text, but an enumerated kind becomes a linkage file, which shows its
    topology. Any other design is written afresh, with its load tables inline.
    """
    file, source = request.file, request.source
    stored = source.mechanism_text(str(request.design)) if isinstance(source, Run) else ""
    machine, kind = file.machine, file.machine.mechanism.kind
    convert = request.as_linkage or (stored and is_enumerated(kind) and not machine.motion.acceleration)
    if convert and vocabulary_of(machine.mechanism).by_dimensions:
        origin = stored.splitlines()[0].removeprefix("# ") if stored else Path(file.source).name
        text, kept = linkage_text(file, f"{origin}: {kind}")
    else:
        text, kept = stored or mechanism_text(machine, file.step), []
    with atomic_write(request.path) as temporary:
        temporary.write_text(restated(text, file.units), encoding="utf-8")
    dropped = [
        key for key in (*OTHER_TABLES, *JOB_KEYS) if key in file.document and not stored and key not in kept
    ]
    drives = file.document.section("drive")
    notes = [
        f"drive.{name}.{key} is left out with [simulation]."
        for name in drives.spellings()
        for key in ("effort", "table", "columns", "motor", "speed")
        if key in drives.section(name)
    ]
    return notes + [
        f"[{key}] is left out. Copy it over if you need it, and mind its units." for key in dropped
    ]


@in_own_units
def _export_figure(request: ExportRequest) -> list[str]:
    """Write the scheme at the start pose as a still picture."""
    positions, (sizing, notes) = request.positions(), _sizing_to_draw(request.file)
    save_figure(scheme_figure(positions, sizing, request.units), request.path)
    return notes


@in_own_units
def _export_gif(request: ExportRequest) -> list[str]:
    """Write the scheme as an animation of the stroke."""
    positions, (sizing, notes) = request.positions(), _sizing_to_draw(request.file)
    write_gif(positions, request.path, sizing)
    return notes


def _sizing_to_draw(file: MechanismFile) -> tuple[Sizing | None, list[str]]:
    """Return the sizing for a picture's outlines, if the file has `[sizing]` and can be sized, and notes."""
    if "sizing" not in file.document:
        return None, []
    if not is_loaded(file.machine):
        return None, ["The links are drawn as lines, since there is no load to size them for."]
    try:
        sizing = size_design(file)
    except InfeasibleError as error:
        return None, [f"The links are drawn as lines, since they cannot be sized. {error}"]
    return sizing, [sizing.stack_fault] if sizing.stack_fault else []


def _export_step(request: ExportRequest) -> list[str]:
    """Size the design and write its solids."""
    file, path = request.file, request.path
    import_writer("STEP", path)
    sizing = size_design(file)
    notes = write_step(sizing, path)
    return [
        PARTS_NOTE,
        *sizing.cautions,
        *notes,
    ]


@in_own_units
def _export_dxf(request: ExportRequest) -> list[str]:
    """Write the drawing, with the holes sized for the loads or all of the diameter `hole`."""
    file, hole, path = request.file, request.hole, request.path
    import_writer("DXF", path)
    machine = file.machine
    if hole is not None:
        sizes: Sizing | float = _hole_diameter(hole, machine)
        notes = ["Holes and outlines are not sized for any load."]
    elif not is_loaded(machine):
        raise InputError(
            f'{file.source}: has no load to size the holes for. Add --hole "20 mm", or a [[load]].'
        )
    else:
        sizes = sizing = size_design(file)
        notes = [
            SIZED_NOTE,
            *sizing.cautions,
        ]
    positions = request.positions()
    write_dxf(positions, plates(machine, sizes, positions.slides), notes, path)
    return notes


@in_own_units
def _export_zip(request: ExportRequest) -> list[str]:
    """Write what a workshop needs: a drawing of each link and of the assembly, the bill and the eyes."""
    import_writer("DXF", request.path)
    sizing, positions = size_design(request.file), request.positions()
    if not sizing.stack:
        raise InfeasibleError(f"{request.file.source}: {sizing.stack_fault}")
    flat, notes = plates(request.file.machine, sizing, positions.slides), [SIZED_NOTE, *sizing.cautions]
    with (
        TemporaryDirectory() as name,
        atomic_write(request.path) as temporary,
        ZipFile(temporary, "w", ZIP_DEFLATED) as archive,
    ):
        folder = Path(name)
        write_dxf(positions, flat, notes, folder / "assembly.dxf")
        for plate in flat[1:]:
            write_part_dxf(positions, plate, notes, folder / f"link-{plate.link}.dxf")
        for table in ("bill", "eyes", "checks"):
            write_table(getattr(sizing, table), folder / f"{table}.csv")
        for file in sorted(folder.iterdir()):
            archive.write(file, file.name)
    return notes


def _hole_diameter(hole: float | str, machine: Machine) -> float:
    """Return the diameter of `--hole` (m), or raise an `InputError` if two such holes would overlap."""
    diameter = parse_quantity(hole, "m", "--hole")
    spans = [
        (a - b).length() for pins in pin_points(machine).values() for a, b in combinations(pins.values(), 2)
    ]
    nearest = min((span for span in spans if span > 1e-9), default=math.inf)
    if not 0 < diameter < nearest:
        raise InputError(
            f"--hole: is {format_quantity(diameter, 'm')}. Give a positive diameter with its unit, under the "
            f"{format_quantity(nearest, 'm')} between the two nearest holes."
        )
    return diameter


FORMATS = {
    ".toml": Format(_export_mechanism, takes_kind=True),
    ".dxf": Format(_export_dxf, takes_settings=True, takes_hole=True),
    **dict.fromkeys((".step", ".stp"), Format(_export_step, takes_settings=True)),
    **dict.fromkeys(FIGURE_FORMATS, Format(_export_figure, takes_settings=True)),
    ".zip": Format(_export_zip, takes_settings=True),
    ".gif": Format(_export_gif, takes_settings=True),
    ".csv": Format(_export_front),
}
"""Every format, by its suffix in lower case."""
