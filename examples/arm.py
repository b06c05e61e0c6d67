"""An arm with two motors: a grip on link 3 carries a payload along a straight line, at an even speed."""

from dataclasses import replace
from math import inf

from explore import Design, Job, Measure, Requirement, Study, Variable, joint_variables, joints_from, main
from kernels import Load, Machine, Mass, Scalar, Stroke, Vec, direction, highest, rod_masses


def variables(kind: str, job: Job) -> dict[str, Variable]:
    turns = dict.fromkeys(("turn5", "turn6"), Variable(-120, 120, "deg"))
    base = joint_variables("G", (-0.4, 0.2), (-0.3, 0.3))
    return base | joint_variables("ABCDEK", (-0.5, job.start_x), (-0.3, 0.8)) | turns


def design(kind: str, x: dict, job: Job) -> Design:
    drawn = Design.from_joints(kind, joints := joints_from(x), travel=x["turn5"], travel6=x["turn6"])
    grip = (Vec(job.start_x, job.start_y) - joints["K"]).seen_along(direction(drawn.assembly["phi3"]))
    return replace(drawn, extras={"grip_x": grip.x, "grip_y": grip.y})


def machine(design: Design, job: Job) -> Machine:
    grip = Vec(design.extras["grip_x"], design.extras["grip_y"])
    masses, push = rod_masses(design.mechanism, job.link_density), Load(3, Vec(-job.push), grip)
    masses[3] += Mass.rod(Vec(), grip, job.link_density) + Mass(job.payload, centre=grip)
    motion = replace(design.motion, speed=abs(design.motion.travel) / job.duration)
    return Machine(design.mechanism, motion, design.assembly, (push,), masses)


def path_error(design: Design, job: Job, stroke: Stroke) -> Scalar:
    grip = stroke.states.position(3, Vec(design.extras["grip_x"], design.extras["grip_y"]))
    wanted = Vec(job.start_x, job.start_y) + Vec(job.move_x, job.move_y) * stroke.progress
    return highest((grip - wanted).length())


study = Study(
    name="arm",
    kinds=("seven-bar",),
    requirements={
        "payload": Requirement(40, "kg", "with the grip"),
        "push": Requirement(50, "N", "of cables and hoses on the grip, towards −x", "any"),
        "start_x": Requirement(0.7, "m", "of the path, from O"),
        "start_y": Requirement(0, "m", "of the path, from O", "any"),
        "move_x": Requirement(0.3, "m", "from the path's start to its end", "any"),
        "move_y": Requirement(0.4, "m", "from the path's start to its end", "any"),
        "duration": Requirement(1.5, "s", "of the move"),
        "link_density": Requirement(4, "kg_m", "mass of a link per length", "non-negative"),
    },
    variables=variables,
    design=design,
    extras=lambda job: {"grip_x": "m", "grip_y": "m"},
    machine=machine,
    measures={"path_error": Measure("m", lambda it: path_error(it.design, it.job, it.stroke), high=0.01)},
    limits=lambda job: {"joint_distance": (0.1, inf), "pivot_clearance": (0.1, inf), "margin": (0.15, inf)},
)

if __name__ == "__main__":
    main(study)
