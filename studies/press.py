"""A deep-drawing press: a vertical slide under a crank that turns fully."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import jax.numpy as jnp

from explore import (
    Buildable,
    Design,
    Job,
    Measure,
    Requirement,
    SolvedDesign,
    Study,
    TableRequirement,
    Variable,
    extent,
    joint_names,
    joint_variables,
    joints_from,
    main,
    overhang,
)
from kernels import (
    STANDARD_GRAVITY,
    Load,
    LoadTable,
    Machine,
    Mass,
    Scalar,
    Vec,
    highest,
    interpolated_max,
    lowest,
    rod_masses,
)

SLIDE = 3
STROKE_TOLERANCE = 0.005
LARGEST_ECCENTRICITY = 0.4
"""In m. The peak reaction does not count the guide's couple, so that has a limit of its own."""

requirements: dict[str, Requirement | TableRequirement] = {
    "stroke": Requirement(0.4, "m", "travel of the slide"),
    "force": TableRequirement(
        [(0, 2500e3), (0.013, 2500e3), (0.023, 1000e3), (0.1, 1000e3), (0.12, 0)],
        {"height": "m", "force": "N"},
        "on the descent, by height above bottom dead centre",
    ),
    "speed": Requirement(25 * math.tau / 60, "rad_s", "of the crank: 25 strokes a minute", "non-negative"),
    "envelope_width": Requirement(1.2, "m", "room for the joints"),
    "envelope_height": Requirement(2.0, "m", "room for the joints"),
    "link_density": Requirement(
        0, "kg_m", "mass of a link per length, besides the sized one", "non-negative"
    ),
    "slide_mass": Requirement(3000, "kg", "its weight is counterbalanced", "non-negative"),
}


def variables(kind: str, job: Job) -> dict[str, Variable]:
    """Joint positions with the crank, half a stroke long, pointing up. Scaling to the stroke comes after."""
    width, height = job.envelope_width, job.envelope_height
    names = "".join(name for name in "".join(joint_names(kind)) if name not in "OA")
    # Basins are the narrower the shorter the links, and short links lie close to the crank.
    return joint_variables(names, (-width, width), (-1.25 * height, 0.5 * height), focus=job.stroke)


def design(kind: str, x: Mapping[str, Scalar], job: Job) -> Design:
    # Its mirror image would turn the other way, so one direction covers both.
    joints = {"A": Vec(0.0, job.stroke / 2), **joints_from(x)}
    drawn = Design.from_joints(kind, joints, travel=math.tau, guide=math.pi / 2)
    branch = drawn.follow(poses=37)
    slide = branch.placed.coordinate("slide")
    stroke = interpolated_max(slide, branch.progress)[1] + interpolated_max(-slide, branch.progress)[1]
    return drawn.scaled(job.stroke / stroke, branch)


def middle_of_slide(design: Design) -> Vec:
    pins = design.mechanism.layout().seats_on(SLIDE).values()
    return sum((pin.at * pin.weight for pin in pins), Vec()) * (1 / sum(pin.weight for pin in pins))


def machine(design: Design, job: Job) -> Machine:
    middle = middle_of_slide(design)
    drawing = LoadTable(
        SLIDE,
        "slide",
        job.force["height"],
        Vec(0.0, job.force["force"]),
        middle,
        when="falling",
        from_lowest=True,
    )
    counterbalance = Load(SLIDE, Vec(0.0, job.slide_mass * STANDARD_GRAVITY), middle)
    masses = rod_masses(design.mechanism, job.link_density) | {SLIDE: Mass(job.slide_mass, centre=middle)}
    motion = replace(design.motion, speed=job.speed)
    return Machine(design.mechanism, motion, design.assembly, (drawing, counterbalance), masses)


def envelope(solved: SolvedDesign) -> tuple[Vec, Vec]:
    """The crank's bearing may sit anywhere in the crown, so the envelope is centred on the linkage."""
    low, high = extent(solved)
    middle, half = (low + high) * 0.5, Vec(solved.job.envelope_width, solved.job.envelope_height) * 0.5
    return middle - half, middle + half


def height(solved: SolvedDesign) -> Scalar:
    slide = solved.states.coordinate("slide")
    return slide - lowest(slide)


def descending(solved: SolvedDesign) -> Scalar:
    return solved.states.ratio("slide") < 0


def reversals(solved: SolvedDesign) -> Scalar:
    down = descending(solved)
    return (down[1:] != down[:-1]).sum(0, dtype=height(solved).dtype)


def return_error(solved: SolvedDesign) -> Scalar:
    """A class IV group may need two turns of the crank to come back to its first pose."""
    gaps = [
        Vec(joint.x[-1] - joint.x[0], joint.y[-1] - joint.y[0]) for joint in solved.states.joints.values()
    ]
    return sum(gap.length() for gap in gaps)


def shaft_clearance(solved: SolvedDesign) -> Scalar:
    """The fixed pivots are shafts through the frame, so they must lie outside all that the slide sweeps."""
    design, joints = solved.design, solved.states.joints

    def farthest(way: Vec) -> Scalar:
        along = design.of_joints(SLIDE, {name: at.dot(way) for name, at in joints.items()}, -math.inf)
        return highest(reduce(jnp.maximum, along))

    low, high = (Vec(farthest(Vec(sense)), farthest(Vec(0.0, sense))) * sense for sense in (-1.0, 1.0))
    pivots = design.mechanism.layout().seats_on(0)
    gaps = {name: overhang([pivot.at], low, high) for name, pivot in pivots.items()}
    return reduce(jnp.minimum, design.of_joints(0, gaps, math.inf))


def die_intrusion(solved: SolvedDesign) -> Scalar:
    """The die stands under the slide, so no other joint may come below the slide's lowest pin."""
    heights = {name: at.y for name, at in solved.states.joints.items()}
    face, others = (
        reduce(jnp.minimum, solved.design.of_joints(SLIDE, heights, math.inf, others=it))
        for it in (False, True)
    )
    return highest(face - others)


def drawing_speed(solved: SolvedDesign) -> Scalar:
    working = descending(solved) & (height(solved) <= solved.job.force["height"][-1])
    return highest(jnp.where(working, solved.states.velocity(SLIDE).length(), 0))


def time_ratio(solved: SolvedDesign) -> Scalar:
    slide, progress = solved.states.coordinate("slide"), solved.stroke.progress
    descent = (interpolated_max(-slide, progress)[0] - interpolated_max(slide, progress)[0]) % 1
    return descent / (1 - descent)


def flywheel_energy(solved: SolvedDesign) -> Scalar:
    torque = solved.states.drive[:-1]
    surplus = jnp.cumsum(torque - torque.mean(0), axis=0) * math.tau / len(torque)
    return highest(surplus) - lowest(surplus)


def least_drive(job: Job) -> Scalar:
    """The work of the force over the shortest stroke allowed. Weights and inertia do none in a whole turn."""
    stroke = job.stroke * (1 - STROKE_TOLERANCE)
    heights = jnp.concatenate([jnp.zeros(1), jnp.clip(job.force["height"], 0, stroke), jnp.full(1, stroke)])
    return jnp.trapezoid(jnp.interp(heights, job.force["height"], job.force["force"]), heights) / math.tau


study = Study(
    name="press",
    title="Deep-drawing press",
    kinds=("slider-six-bar", "slider-crank", "link-drive", "stephenson-3-slider-1"),
    output="slider",
    requirements=requirements,
    variables=variables,
    design=design,
    machine=machine,
    envelope=envelope,
    measures={
        "stroke": Measure("m", lambda t: highest(height(t)), "travel of the slide"),
        "stroke_error": Measure(
            "",
            lambda t: abs(highest(height(t)) / t.job.stroke - 1),
            "as a share of the stroke",
            high=STROKE_TOLERANCE,
        ),
        "reversals": Measure("", reversals, "of the slide in one turn", high=2),
        "return_error": Measure("m", return_error, "of the joints after one turn", high=1e-3),
        "joint_force_index": Measure(
            "",
            lambda t: highest(t.states.joint_force_index(Load(SLIDE, Vec(0.0, 1.0)))),
            "largest joint force per unit of force on the slide",
            high=2.5,
        ),
        "shaft_clearance": Measure(
            "m",
            shaft_clearance,
            "from a fixed pivot to the space that the slide sweeps",
            low=0.12,
            maximise=True,
        ),
        "die_intrusion": Measure("m", die_intrusion, "how far a joint comes below the slide's lowest pin"),
        "drawing_speed": Measure("m_s", drawing_speed, "fastest descent under load"),
        "guide_thrust": Measure(
            "N", lambda t: highest(t.states.reactions["guide"].length()), "largest side force"
        ),
        "guide_moment": Measure(
            "Nm", lambda t: highest(abs(t.states.held.guide_moment)), "largest couple on the guide"
        ),
        "time_ratio": Measure("", time_ratio, "time of the descent over that of the ascent", maximise=True),
        "flywheel_energy": Measure("J", flywheel_energy, "swing of energy under a motor of constant torque"),
    },
    limits=lambda job: {
        "joint_distance": (0.12, math.inf),
        "pivot_clearance": (0.12, math.inf),
        "guide_moment": (-math.inf, LARGEST_ECCENTRICITY * float(max(job.force["force"]))),
    },
    least_drive=least_drive,
    buildable=Buildable(
        friction=0.05,
        guide_length=1.0,
        limits={"die_intrusion": (-math.inf, 0)},
        without={"link_density": 300},
    ),
)

if __name__ == "__main__":
    main(study)
