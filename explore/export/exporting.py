"""Write one design, or a run's front, in the format that a file's name asks for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

from explore.analysis.to_file import mechanism_text
from explore.detail.allowables import with_settings
from explore.detail.points import pin_points
from explore.detail.sizing import is_loaded, size_design
from explore.detail.sizing_result import Sizing
from explore.errors import InfeasibleError, InputError
from explore.export.cad_extra import import_writer
from explore.export.conversion import linkage_text
from explore.export.dxf import write_dxf
from explore.export.pictures import scheme_figure, write_gif
from explore.export.plates import plates
from explore.export.scheme import Envelope
from explore.export.step import STEP_FORMATS, write_step
from explore.export.style import FIGURE_FORMATS, save_figure
from explore.export.track import follow
from explore.formats import parse_quantity
from explore.formats.files import atomic_write
from explore.formats.mechanism import JOB_KEYS, OTHER_TABLES, MechanismFile
from explore.formats.table_output import write_table
from explore.formats.wording import fold
from explore.runs.design_source import design_of, open_source, refuse_overwriting
from explore.runs.restating import restated
from explore.runs.run import Run
from explore.units import format_quantity, in_own_units
from kernels import Linkage, Machine
from kernels.interface import is_enumerated

FORMATS = (".toml", ".dxf", *STEP_FORMATS, *FIGURE_FORMATS, ".gif", ".csv")


def export_design(
    source: Run | Machine | str | Path,
    path: str | Path,
    design: int | str | None = None,
    *,
    hole: float | str | None = None,
    settings: Sequence[str] = (),
    kind: str | None = None,
) -> list[str]:
    """Write a design of a run (or its folder), a machine or a mechanism file. Returns notes for its reader.

    The suffix of `path` picks the format. Parts are sized with `settings` such as `"pin_shear=80 MPa"`,
    unless `hole` gives one diameter for all a DXF's holes (m, or with a unit). A picture shows the sized
    outlines if the file or `settings` make a `[sizing]` table. A CSV with no `design` is the whole front.
    With `kind="linkage"`, a `.toml` is a linkage file whatever the design's own kind.
    """
    path, suffix = Path(path), Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"{path}: cannot export in this format. End the name in {', '.join(FORMATS)}.")
    if suffix != ".dxf" and hole is not None:
        raise InputError(f"{path}: --hole is there to size the holes of a .dxf. Leave it out.")
    if suffix in (".toml", ".csv") and settings:
        raise InputError(f"{path}: --set sizes the parts of a drawing or a .step. Leave it out.")
    if kind is not None and (fold(kind), suffix) != (Linkage.kind, ".toml"):
        raise InputError(f"{path}: --as {kind}: only a .toml can be converted, and only with --as linkage.")
    if hole is not None and settings:
        raise InputError(f"{path}: --hole takes the place of sizing. Give either --hole or --set.")
    opened = open_source(source, design)
    refuse_overwriting(path, opened if isinstance(opened, MechanismFile) else None)
    if suffix == ".csv":
        return _write_front(opened, design, path)
    file = design_of(opened, design)
    if suffix == ".toml":
        stored = opened.mechanism_text(str(design)) if isinstance(opened, Run) else ""
        return _write_mechanism(file, stored, path, kind is not None)
    envelope = _envelope(opened, str(design)) if isinstance(opened, Run) else None
    file = with_settings(file, settings)
    if suffix == ".dxf":
        return _write_drawing(file, envelope, hole, path)
    return _write_assembly(file, path) if suffix in STEP_FORMATS else _write_picture(file, envelope, path)


def _envelope(run: Run, design: str) -> Envelope | None:
    row = run.designs.set_index("design").loc[run.row(design)["design"]]
    left, bottom, right, top = (
        float(row[f"envelope_{side}_m"]) for side in ("left", "bottom", "right", "top")
    )
    return (left, bottom, right, top) if math.isfinite(left + bottom + right + top) else None


def _write_front(run: Run | MechanismFile, design: int | str | None, path: Path) -> list[str]:
    if not isinstance(run, Run):
        raise InputError(
            f"{run.source}: has no front to write as CSV. Give a run's folder, "
            "or write this design's stroke with `assur4 analyze FILE --out`."
        )
    front = run.front
    write_table(front if design is None else front[front["design"] == run.row(design)["design"]], path)
    return []


def _write_mechanism(file: MechanismFile, stored: str, path: Path, convert: bool) -> list[str]:
    """A run's text as it is, but an enumerated kind's as a linkage file, which shows its topology.

    Any other design is written afresh, with its load tables inline.
    """
    machine, kind = file.machine, file.machine.mechanism.kind
    convert |= bool(stored) and is_enumerated(kind) and not machine.motion.acceleration
    if convert and machine.mechanism.structure.topology.numbered:
        origin = stored.splitlines()[0].removeprefix("# ") if stored else Path(file.source).name
        text, kept = linkage_text(file, f"{origin}: {kind}")
    else:
        text, kept = stored or mechanism_text(machine, file.step), []
    with atomic_write(path) as temporary:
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
def _write_picture(file: MechanismFile, envelope: Envelope | None, path: Path) -> list[str]:
    track, sizing, notes = follow(file.machine, file.source, envelope), None, []
    if "sizing" in file.document and not is_loaded(file.machine):
        notes = ["The links are drawn as lines, since there is no load to size them for."]
    elif "sizing" in file.document:
        try:
            sizing = size_design(file)
            notes = [sizing.stack_fault] if sizing.stack_fault else []
        except InfeasibleError as error:
            notes = [f"The links are drawn as lines, since they cannot be sized. {error}"]
    if path.suffix.lower() == ".gif":
        write_gif(track, path, sizing)
    else:
        save_figure(scheme_figure(track, sizing, file.units), path)
    return notes


def _write_assembly(file: MechanismFile, path: Path) -> list[str]:
    import_writer("STEP", path)
    sizing = size_design(file)
    notes = write_step(sizing, path)
    return [
        "First sizes, as assur4 size lists them. Each link is a plate of its outline.",
        *sizing.cautions,
        *notes,
    ]


@in_own_units
def _write_drawing(
    file: MechanismFile, envelope: Envelope | None, hole: float | str | None, path: Path
) -> list[str]:
    import_writer("DXF", path)
    machine = file.machine
    if hole is not None:
        sizes: Sizing | float = _diameter(hole, machine)
        notes = ["Holes and outlines are not sized for any load."]
    elif not is_loaded(machine):
        raise InputError(
            f'{file.source}: has no load to size the holes for. Add --hole "20 mm", or a [[load]].'
        )
    else:
        sizes = sizing = size_design(file)
        notes = [
            "First sizes, as assur4 size lists them. Make each eye as wide as its hole is long (Ø x length).",
            *sizing.cautions,
        ]
    track = follow(machine, file.source, envelope)
    write_dxf(track, plates(machine, sizes, track.slides), notes, path)
    return notes


def _diameter(hole: float | str, machine: Machine) -> float:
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
