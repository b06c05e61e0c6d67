"""Reading a mechanism file into a `Machine`, with every check made before anything is compiled.

A file describes a preset by its `[geometry]`, or any linkage by a drawing (see `linkage`). A preset's angles
run counter-clockwise from +x, and its crank, link 5, turns about the origin.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, MISSING, dataclass, fields, replace
from pathlib import Path
from typing import Any

from explore.errors import InputError
from explore.formats import MAX_POSES, REQUIRED, Section, apply_overrides, parse_quantity, read_document
from explore.formats import linkage as linkage_file
from explore.formats.duties import JOB_TABLES, read_duties, read_obstacles, read_poses
from explore.formats.frame_bars import with_frame_bars_grounded
from explore.formats.limits import MAX_TURNS
from explore.formats.magnitudes import doubt_machine
from explore.formats.mechanism_loads import (
    LINKAGE_HINT,
    LinkPoints,
    linkage_hint,
    preset_points,
    read_counterweights,
    read_hold,
    read_load,
    read_masses,
    read_variable_loads,
)
from explore.formats.model import MachineModel, built
from explore.formats.ratings import read_gas_struts, read_pump, read_ratings
from explore.formats.vocabulary import PAPERS, vocabulary_of
from explore.formats.wording import fold, quoted
from explore.units import DEFAULT_UNITS, FileUnits, format_si, in_own_units
from kernels import KINDS, STANDARD_GRAVITY, Cylinder, Friction, Linkage, Machine, Mechanism, Motion, Scalar
from kernels.interface import (
    THREAD_FIELDS,
    Revolute,
    Structure,
    is_enumerated,
    kind_named,
    reaction_names,
    rubbing_pins,
)

DEFAULT_STEP = PAPERS.step
"""The crank angle between the rows of a preset's results (rad)."""
OTHER_TABLES = ("simulation", "sizing", "tolerances", "backdrop")
"""The tables that belong to one command, and so are no part of the `Machine`."""
JOB_KEYS = ("objectives", "maximise", "free", "limits", "target", "topology", "kinds", "search", "buildable")
"""The keys that make a linkage file a job file."""

_COMMON_KEYS = (
    "kind",
    "gravity",
    "exclude_from_peak",
    "motion",
    "mass",
    "load",
    "variable_load",
    "friction",
    "hold",
    "cylinder",
    *OTHER_TABLES,
)
_PRESET_KEYS = ("geometry", "motion6", "assembly")


@dataclass(frozen=True)
class MechanismFile:
    """A mechanism file that has been read and checked."""

    source: str
    """The file's name in messages."""
    machine: Machine
    """The machine, of Python floats in SI with rad. Its `assembly` holds only the file's own hints."""
    step: float
    """The step between rows of results: crank 5's angle (rad), or a share of a linkage's motion."""
    document: Section
    """The whole file as parsed TOML, for the commands that have tables of their own in it."""
    _: KW_ONLY
    units: FileUnits = DEFAULT_UNITS
    """The units in which its results are displayed: its own `[units]`, or its run's."""


def read_mechanism(path: str | Path, *, settings: Sequence[str] = ()) -> MechanismFile:
    """Read and check a mechanism file.

    Args:
        path: The TOML file, of a preset or a linkage.
        settings: Changes to its values, each as `key=value`, such as `"geometry.l1=400 mm"`. A bare number
            is in the file's `[units]`.

    Returns:
        The file, with its machine in SI with rad. The machine is not yet assembled or solved.

    Raises:
        InputError: If the file cannot be read, or a key or value is wrong.
    """
    return mechanism_from(apply_overrides(read_document(path), settings))


def mechanism_from(document: Section) -> MechanismFile:
    """Read and check a mechanism file that is already parsed."""
    model = read_model(document)
    return MechanismFile(document.source, model.machine(), model.step, document, units=document.units)


@in_own_units
def read_model(document: Section) -> MachineModel:
    """Read and check a parsed mechanism file, into a model whose numbers a search can replace."""
    document = replace(document, keeps_paths=True)
    is_linkage = fold(str(document.raw("kind", ""))) == Linkage.kind
    if "links" in document and not is_linkage:
        raise document.error("kind", 'must be "linkage" in a file that has [links]. Write kind = "linkage".')
    with linkage_hint(not is_linkage):
        document.allow(
            *_COMMON_KEYS,
            *((*linkage_file.LINKAGE_KEYS, *JOB_TABLES, *JOB_KEYS) if is_linkage else _PRESET_KEYS),
        )
    kind = document.raw("kind", "")
    kind = kind if is_enumerated(kind) else document.choice("kind", [*KINDS, Linkage.kind])
    if is_linkage:
        document = with_frame_bars_grounded(document)
        drawing = linkage_file.read_linkage(document)
        link_points = LinkPoints(drawing.linkage, drawing.read_point)
        stated: Mechanism = drawing.stated
        motion, step = linkage_file.read_linkage_motion(document, drawing.linkage)
    else:
        preset, geometry = kind_named(kind), document.section("geometry")
        needed = {it.name for it in fields(preset) if it.default is MISSING}
        with linkage_hint(not needed <= set(geometry.keys()) <= set(field_units(preset))):
            stated = preset(**_read_fields(geometry, preset))
        link_points = preset_points(built(stated))
        motion, step = _read_motion(document, link_points.mechanism)
    mechanism = link_points.mechanism
    cylinder = _read_cylinder(document.section("cylinder"), link_points) if "cylinder" in document else None
    bare = Machine(
        mechanism, motion, _read_assembly(document.section("assembly"), mechanism), cylinder=cylinder
    )
    if is_linkage:
        bare = _with_job(bare, document, drawing, link_points)
    machine = replace(
        bare,
        mechanism=stated,
        loads=tuple(read_load(table, link_points) for table in document.sections("load")),
        masses=read_masses(document.section("mass"), link_points),
        gravity=document.quantity("gravity", "m_s2", STANDARD_GRAVITY, non_negative=True),
        friction=_read_friction(document.section("friction"), bare) if "friction" in document else None,
        hold=read_hold(document.section("hold"), link_points, motion) if "hold" in document else None,
        exclude_from_peak=_read_excluded(document, bare),
        variable_loads=read_variable_loads(document.sections("variable_load"), link_points),
        duty_names=_read_duty_names(document),
        counterweights=read_counterweights(document.section("mass"), link_points),
    )
    doubt_machine(document, built(machine))
    return MachineModel(machine, float(step), dict(document.asked))


def _with_job(
    machine: Machine, document: Section, drawing: linkage_file.Drawing, link_points: LinkPoints
) -> Machine:
    """Return the machine with a linkage file's ratings, poses, duties and obstacles."""
    ratings = read_ratings(document, drawing.linkage.topology)
    poses = read_poses(document, drawing.linkage.topology)
    return replace(
        machine,
        poses=poses,
        duties=read_duties(document, link_points, poses, ratings),
        ratings=ratings,
        gas_struts=read_gas_struts(document, drawing.linkage),
        obstacles=read_obstacles(document, drawing),
        pump_flow=read_pump(document, ratings),
        slider_ranges=linkage_file.read_slider_ranges(document),
    )


def usual_step(mechanism: Mechanism) -> float:
    """Return the default of `MechanismFile.step`: 1° (in rad) for a preset, or 1 % for a linkage."""
    return vocabulary_of(mechanism).step


def field_units(record: Mechanism | Friction | type[Mechanism | Friction]) -> dict[str, str]:
    """Return the column unit of each numeric field of a preset or of `Friction`."""
    return {field.name: field.metadata["unit"] for field in fields(record) if "unit" in field.metadata}


def coordinate_units(structure: Structure) -> dict[str, str]:
    """Return the column unit of each passive joint's coordinate: the keys of a preset's `[assembly]`."""
    return {
        tree_joint.coordinate: "deg" if isinstance(tree_joint, Revolute) else "m"
        for tree_joint in structure.passive_joints
    }


def _read_fields(
    table: Section, record_type: type[Mechanism | Friction], *other_keys: str, non_negative: bool = False
) -> dict[str, Any]:
    """Read the numeric fields of a preset or of `Friction`, and allow `other_keys` beside them."""
    units = field_units(record_type)
    table.allow(*units, *other_keys)
    return {
        field.name: table.quantity(
            field.name,
            units[field.name],
            REQUIRED if field.default is MISSING else field.default,
            positive=field.metadata.get("positive", False),
            non_negative=non_negative,
        )
        for field in fields(record_type)
        if field.name in units
    }


def has_rigid_guide(mechanism: Mechanism) -> bool:
    """Return whether any slider keeps its link from turning, so that `friction.guide_length` applies."""
    return any(not slider.turns for slider in mechanism.structure.topology.sliders)


def _read_friction(table: Section, machine: Machine) -> Friction:
    """Read `[friction]`, and check it against the pins, guides and threads that the mechanism has."""
    mechanism = machine.mechanism
    pins = rubbing_pins(machine)
    radii = table.section("pin_radii")
    radii.allow(*pins)
    friction = Friction(
        **_read_fields(table, Friction, "pin_radii", "both_ways", non_negative=True),
        pin_radii={pin: radii.quantity(pin, "m", non_negative=True) for pin in pins if pin in radii},
        both_ways=table.flag("both_ways", False),
    )
    if (lacking := [pin for pin in pins if pin not in radii]) and radii.keys() and "pin_radius" not in table:
        raise table.error(
            "pin_radii", f'lacks {", ".join(lacking)}. Add them, or "pin_radius = ..." for the rest.'
        )
    for key in THREAD_FIELDS:
        if getattr(friction, key) and not mechanism.nut():
            raise table.error(key, f"a {mechanism.kind} has no thread. Remove it.")
    if friction.guide_length and not has_rigid_guide(mechanism):
        raise table.error("guide_length", "no slider here can carry a couple. Remove it.")
    if mechanism.nut():
        for key in ("thread_radius1", "thread_radius2"):
            table.quantity(key, "m", positive=True)
    if friction.flank_angle >= math.pi / 2:
        raise table.error("flank_angle", "is 90° or more. Give half the thread's profile angle.")
    if "pin_radius" not in table and not radii.keys() and mechanism.layout().guide is None:
        raise table.error("pin_radius", 'is missing, and only pins rub here. Add "pin_radius = ...".')
    return friction


def _read_motion(document: Section, mechanism: Mechanism) -> tuple[Motion, float]:
    """Read a preset's `[motion]` and `[motion6]`, and return the motion and the rows' step (rad).

    A file with `[simulation]` needs neither: it then stands still at the simulation's starting angles.
    """
    two_cranks = len(mechanism.structure.cranks) > 1
    if "motion6" in document and not two_cranks:
        raise document.error(
            "motion6", f"a {mechanism.kind} has no crank 6. Remove the table. {LINKAGE_HINT}"
        )
    if "simulation" in document and "motion" not in document and "motion6" not in document:
        table = document.section("simulation")
        phi5, phi6 = table.quantity("phi5", "deg"), table.quantity("phi6", "deg") if two_cranks else 0.0
        return Motion(phi5, phi5, start6=phi6, stop6=phi6), DEFAULT_STEP

    table = document.section("motion")
    with linkage_hint(True):
        table.allow("start", "stop", "step", "speed", "acceleration", "duty")
    for key in (key for key in ("start", "stop", "step", "speed") if _has_linear_unit(table.raw(key, ""))):
        raise table.error(
            key,
            f"{quoted(table.raw(key))} is a slider's or a cylinder's, but a {mechanism.kind} is driven by "
            f"its crank's angle, in a unit such as deg. {LINKAGE_HINT}",
        )
    start, stop = _read_range(table)
    step = table.quantity("step", "deg", DEFAULT_STEP, positive=True)
    if abs(stop - start) / step >= MAX_POSES:
        raise table.error(
            "step",
            f"gives more than the limit of {MAX_POSES:,} poses. Take a longer step or a shorter range.",
        )
    speed = table.quantity("speed", "rad_s", 0.0, non_negative=True)
    acceleration = table.quantity("acceleration", "rad_s2", 0.0)
    if -2 * acceleration * abs(stop - start) > speed**2 * (1 + 1e-9):
        raise table.error(
            "acceleration",
            f"brings the crank to rest after {format_si(speed**2 / (-2 * acceleration), 'deg')}, before "
            "motion.stop. Brake less, start faster or shorten the range.",
        )
    start6 = stop6 = 0.0
    if two_cranks:
        table = document.section("motion6")
        table.allow("start", "stop")
        start6, stop6 = _read_range(table)
        if start == stop and start6 != stop6:
            raise table.error(
                "stop", "crank 6 moves in step with crank 5, which stands still. Give [motion] a range."
            )
    return Motion(start, stop, speed, acceleration, start6, stop6), step


def _has_linear_unit(value: object) -> bool:
    """Return whether a value is non-zero and written with a unit of length or of linear speed."""
    for unit in ("m", "m_s"):
        with suppress(InputError):
            return parse_quantity(value, unit, "", bare=1.0) == parse_quantity(value, unit, "", bare=2.0) != 0
    return False


def _read_range(table: Section) -> tuple[float, float]:
    """Read a crank's `start` and `stop` angles (rad)."""
    start, stop = table.quantity("start", "deg"), table.quantity("stop", "deg")
    for key, angle in (("start", start), ("stop", stop - start)):
        if abs(angle) > MAX_TURNS * math.tau:
            raise table.error(key, f"is beyond the limit of {MAX_TURNS} turns. Check the value and its unit.")
    return start, stop


def _read_assembly(table: Section, mechanism: Mechanism) -> dict[str, Scalar]:
    """Read `[assembly]`: the rough coordinates (rad or m, by name) that choose the assembly mode."""
    if not vocabulary_of(mechanism).by_dimensions:
        return linkage_file.read_linkage_assembly(table, mechanism.structure.topology)
    units = coordinate_units(mechanism.structure)
    table.allow(*units)
    return {name: table.quantity(name, unit) for name, unit in units.items() if name in table}


def _read_cylinder(table: Section, link_points: LinkPoints) -> Cylinder:
    """Read `[cylinder]`: its `anchor` pin on the ground, and its `lug` pin on the crank."""
    with linkage_hint(link_points.is_preset):
        table.allow("anchor", "lug")
    layout, points = link_points.mechanism.layout(), {}
    topology, cranks = layout.topology, layout.structure.cranks
    if (
        not cranks
        or (topology.drives[0].link, topology.drives[0].on) != (cranks[0].link, topology.ground)
        or {"anchor", "lug"} & set(topology.members)
    ):
        raise table.error(
            "",
            "needs a first drive that turns a link on the ground, and no joint called anchor or lug. "
            "Or give the cylinder as a drive between two joints.",
        )
    for key, link in (("anchor", topology.ground), ("lug", cranks[0].link)):
        table.raw(key)  # Refuses a missing key, which `read_point` would give a default.
        points[key] = link_points.read_point(table, key, link)
    for key, arm in zip(points, built(Cylinder(**points)).from_pivot(layout), strict=True):
        if not arm.length():
            raise table.error(
                key, f"lies on the pivot {cranks[0].pivot}, where a cylinder cannot turn the crank. Move it."
            )
    return Cylinder(**points)


def _read_duty_names(document: Section) -> tuple[str, ...]:
    """Read `motion.duty` and `hold.duty`: what the stroke and the holding case are called."""
    motion, hold = document.section("motion"), document.section("hold")
    if "duty" not in motion and "duty" not in hold:
        return ()
    names = motion.text("duty", "stroke"), hold.text("duty", "hold")
    return names if "hold" in document else names[:1]


def _read_excluded(document: Section, machine: Machine) -> tuple[str, ...]:
    """Read `exclude_from_peak`: the joints that are left out of the peak reaction."""
    if document.raw("exclude_from_peak", []) == []:
        return ()
    joints = sorted(reaction_names(machine))
    excluded = document.choices("exclude_from_peak", joints)
    if len(excluded) == len(joints):
        raise document.error(
            "exclude_from_peak", "names every joint. Leave at least one to take the peak of."
        )
    return tuple(excluded)
