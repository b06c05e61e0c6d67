"""From a job file, which is a linkage file with objectives, to the problem that a run solves."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from explore.analysis.slider_ends import ENDLESS_SLOT, endless_slots
from explore.analysis.stroke_columns import check_column_names
from explore.analysis.to_file import mechanism_text
from explore.cautions import collected_cautions
from explore.detail.allowables import DEFAULT
from explore.formats import Section, apply_overrides, parse_document
from explore.formats.documents import as_spelt
from explore.formats.magnitudes import doubt_numbers, machine_size
from explore.formats.mechanism import read_model
from explore.formats.mechanism_loads import LOAD_COLUMNS
from explore.formats.mechanism_text import law_keys
from explore.formats.model import MachineModel, is_load_size
from explore.formats.wording import fold
from explore.problem.definition import Job, Measure, Requirement, SolvedDesign, Study, TableRequirement
from explore.problem.design import Design
from explore.problem.free import read_free
from explore.problem.job import DRAWN_KIND, JobDesign, LinkageJob
from explore.problem.job_measures import rod_measure
from explore.problem.kept_links import link_counts, read_kept
from explore.problem.measure_names import limits_by_name, named_measures
from explore.problem.measures import common_measures, refuse_namesakes
from explore.problem.problem import OptimisationProblem, SearchSettings, default_limits, further_measures
from explore.problem.readings import column_units
from explore.problem.settings import (
    SEARCH_KEYS,
    names_under,
    read_building,
    read_limits,
    read_links,
    read_objectives,
    read_search,
    read_tolerances,
)
from explore.problem.target import TARGET_ERROR, Target, read_target
from explore.units import in_own_units, quantity_text, split_column
from kernels import GearMotor, LoadTable, Machine, Scalar
from kernels.interface import AnyLoad, LinkageError, is_zero, leg_duration, links_in_name, path_laws

DIMENSION = "a dimension"
"""The meaning of each measure that is one of the linkage's dimensions."""
JOB_SAMPLES = 500_000
"""The default of `search.samples`."""


def read_job(document: Section, changes: Iterable[str] = ()) -> OptimisationProblem:
    """Return the problem that a job file states, after `changes`, each `key=value` as for `--set`."""
    return _job_problem(apply_overrides(document, map(_full_key, changes)))


@in_own_units
def _job_problem(document: Section) -> OptimisationProblem:
    if fold(str(document.raw("kind", ""))) != DRAWN_KIND:
        raise document.error("kind", 'must be "linkage" in a job file. Run assur4 init linkage to see one.')
    sized = document.flag("buildable", "sizing" in document)
    building, friction = read_building(document) if sized else (None, None)
    model, drawing = _read_drawing(document, sized)
    machine = model.machine()
    linkage = machine.mechanism.linkage()
    if not (machine.motion.travel and linkage.topology.drives):
        raise document.error(
            "drive", "nothing moves. Give a drive its travel, and [motion] two rows or more."
        )

    for slot in endless_slots(machine):
        document.section("slider").caution(slot.name, f"{ENDLESS_SLOT} Give its range.")
    check_column_names(machine, document.source, with_units=False)
    columns = column_units(machine)
    common = common_measures(machine) | further_measures(machine.friction is not None, building)
    free = read_free(document.section("free"), model, drawing.section("joints").spellings(), linkage)
    if any(number.series for number in free.values()):
        common["rod_usage"] = rod_measure(building.allowed if building else DEFAULT)
    target = None
    if "target" in document and machine.duties:
        raise document.error("target", "is for one stroke. With duties, state the positions as poses.")
    if "target" in document:
        target = read_target(
            document.section("target"), columns, document.section("motion").integer("rows", None)
        )
        common |= target.measures()
    dimensions = {
        name: Measure(unit, partial(_dimension, name), DIMENSION) for name, unit in linkage.units().items()
    }
    refuse_namesakes(document.source, common, dimensions)
    named, read = named_measures(document, common | dimensions, machine)
    units = {name: measure.unit for name, measure in (common | named).items()}
    objectives = read_objectives(document, units, [TARGET_ERROR] if target else Study.objectives)
    links = read_links(document.section("topology"), link_counts(machine))
    search = read_search(
        document.section("search"),
        len(objectives),
        SearchSettings(JOB_SAMPLES, links=links),
        link_counts(machine),
    )

    step = 1 / (target.rows - 1) if target and target.timed else model.step
    job = LinkageJob(*model.without(is_load_size), linkage.topology, step, free)
    measures = common | named
    if counts := _raced_counts(document, search.links):
        needed = [*read, *(target.columns if target else ())]
        job = replace(job, kept=read_kept(document.section("topology"), machine, free, needed))
        _check_topology(document, job, counts, named.keys() & dimensions.keys())
    elif free:
        measures |= dimensions
    else:
        raise document.error("free", "names nothing to change. Add a joint with its reach, as in: A = 0.1")
    if "maximise" in document:
        for name in document.choices("maximise", objectives):
            measures[name] = replace(measures[name], maximise=True)

    requirements, values = _as_requirements(target)
    study = Study(
        job_name(document.source),
        (DRAWN_KIND,),
        requirements,
        variables=lambda kind, _: job.variables(kind),
        design=job.standard_design,
        machine=_job_machine,
    )
    problem = OptimisationProblem(
        study,
        job,
        values,
        kinds=(),
        objectives=objectives,
        measures=measures,
        limits=read_limits(
            limits_by_name(document, machine), units, default_limits(study, Job(), measures, building)
        ),
        bounds={},
        friction=friction,
        tolerances=read_tolerances(document.section("tolerances"), linkage.units()),
        search=search,
        building=building,
        friction_in_steps=True,
        residuals=target.misses if target and objectives == (TARGET_ERROR,) else None,
        units=document.units,
        text=_job_text(document, machine, target),
    )
    doubt_numbers(document, machine_size(machine))
    kinds = [DRAWN_KIND] if free else []
    if "kinds" in document:
        others = [name for count in counts for name in problem.family(count).variants]
        kinds = document.choices("kinds", kinds + others)
    return problem.with_kinds(kinds)


def job_name(source: str) -> str:
    """Return a job's name: `lift` for `lift.job.toml`, and the folder's name for a run's `study.toml`."""
    path = Path(source)
    return path.resolve().parent.name if path.name == "study.toml" else path.stem.removesuffix(".job")


def _job_machine(design: Design, _: Job) -> Machine:
    assert isinstance(design, JobDesign)
    return design.machine


def _dimension(name: str, solved: SolvedDesign) -> Scalar:
    return solved.machine.mechanism.dimensions()[name]


def _full_key(change: str) -> str:
    """Return a change with its key in full: `seed=...` is short for `search.seed=...`."""
    return f"search.{change}" if fold(change.partition("=")[0]) in SEARCH_KEYS else change


def _read_drawing(document: Section, sized: bool) -> tuple[MachineModel, Section]:
    """Return the model of the job's linkage, and the linkage file whose keys it has.

    If it is `sized`, `[friction]` is left out, since the build rules read that.
    """
    data = {key: value for key, value in document.data.items() if not (sized and key == "friction")}
    drawing = replace(document, data=data, asked={})
    model = read_model(drawing)
    if "lengths" not in drawing:
        return model, drawing
    # The fit has moved the sketch's points, so the job's numbers are those of the exact drawing.
    exact = parse_document(mechanism_text(model.machine(), model.step), document.source)
    with collected_cautions():  # The sketch has given them.
        return read_model(exact), exact


def _with_inline_tables(document: Section, machine: Machine) -> dict[str, Any]:
    """Return the document's data, with the rows of each table in place of a file's name."""
    data = copy.deepcopy(document.data)
    _inline_loads(data, machine.loads, machine)
    for duty in machine.duties:
        own = data["duty"][fold(duty.name)]
        _inline_loads(own, duty.loads, machine)
        if any(law.times for law in path_laws(duty)):
            own["law"] = law_keys(duty)
            times = [leg_duration(duty, place) for place in range(len(duty.path) - 1)]
            own.setdefault("duration", [quantity_text(time or 0, "s") for time in times])
    for name, rating in machine.ratings.items():
        if isinstance(rating, GearMotor) and rating.torque_speed:
            speeds, torques = map(list, zip(*rating.torque_speed, strict=True))
            data["drive"][fold(str(name))]["torque_speed"] = {"speed_rad_s": speeds, "torque_Nm": torques}
    return data


def _inline_loads(data: dict[str, Any], loads: Sequence[AnyLoad], machine: Machine) -> None:
    """Write the rows of each load table into the table `data` that has these `loads`."""
    entries, topology = data.get("load", []), machine.mechanism.structure.topology
    for entry, load in zip(entries if isinstance(entries, list) else [entries], loads, strict=True):
        if isinstance(load, LoadTable) and isinstance(entry["table"], str):
            units = {"position": "deg" if topology.coordinates[load.over].is_angle else "m"} | LOAD_COLUMNS
            columns = zip(units, (load.position, load.force.x, load.force.y, load.moment), strict=True)
            entry.pop("columns", None)
            entry["table"] = {
                name: [quantity_text(cell, units[name]) for cell in cells + 0 * load.position]
                for name, cells in columns
                if name in ("position", "moment") or not is_zero(cells)
            }


def _job_text(document: Section, machine: Machine, target: Target | None) -> str:
    """Return the job as the text of a file that needs no other, without `[search]`."""
    data = _with_inline_tables(document, machine)
    data.pop("search", None)
    data.pop("backdrop", None)
    if target and "table" in data["target"]:
        data["target"] = {key: it for key, it in data["target"].items() if key in ("timed", "arm")} | {
            column: [quantity_text(cell, split_column(column)[1]) for cell in cells]
            for column, cells in target.columns.items()
        }
    return tomli_w.dumps(as_spelt(data))


def _raced_counts(document: Section, links: int) -> set[int]:
    """Return the link counts of the other topologies that the job races or names."""
    named = [name for name in names_under(document, "kinds") if name != DRAWN_KIND]
    counts = {links, *map(links_in_name, named)} - {0}
    if "topology" in document and not counts and "kinds" not in document:
        raise document.section("topology").error("links", "is missing. Add links = 6, or run with --links 6.")
    return counts


def _check_topology(document: Section, job: LinkageJob, counts: set[int], dimensions: Iterable[str]) -> None:
    """Refuse measures of the drawing's own `dimensions`, and link counts that cannot hold the kept links."""
    for name in dimensions:
        raise document.error(
            "limits", f"{name} is a dimension of the drawn topology alone. Use joint_distance."
        )
    try:
        empty = [family for family in map(job.family, counts) if family and not family.variants]
    except LinkageError as error:
        raise document.error("topology", str(error)) from None
    for family in empty:
        kept = ", ".join(map(str, family.given.joints_of))
        raise document.error(
            "topology", f"no chain of {family.links} links holds {kept}. Ask for more links, or keep fewer."
        )


def _as_requirements(
    target: Target | None,
) -> tuple[dict[str, Requirement | TableRequirement], dict[str, Any]]:
    """Return the target as a study's requirements and their values, so that a run records it."""
    if not target:
        return {}, {}
    units = dict(map(split_column, target.columns))
    wanted: dict[str, Requirement | TableRequirement] = {
        "target": TableRequirement((), units),
        "timed": Requirement(target.timed, "", "rows lie evenly along the motion"),
    }
    return wanted, {"target": dict(zip(units, target.columns.values(), strict=True)), "timed": target.timed}
