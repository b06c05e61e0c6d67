"""A four-bar that swings a loaded rocker: the least study, for tests of the search."""

import math

from explore import Design, Measure, Requirement, Study, joint_variables, joints_from, main
from kernels import Load, Machine, Vec, highest, lowest


def design(kind, x, job):
    drawn = Design.from_joints(kind, {**joints_from(x), "K": Vec(1.0, 0.0)}, travel=2.5)
    branch = drawn.follow(poses=21)
    return drawn.stopped_where(swing(branch.placed.frames[3].axis), job.swing, branch)


def swing(axis):
    return axis.seen_along(Vec(axis.x[0], axis.y[0])).angle()


def machine(design, job):
    return Machine(design.mechanism, design.motion, design.assembly, (Load(3, moment=-job.moment),))


study = Study(
    name="rocker",
    kinds=("four-bar",),
    requirements={"swing": Requirement(60, "deg"), "moment": Requirement(100, "Nm")},
    variables=lambda kind, job: joint_variables("AD", (-1, 2), (-1, 1)),
    design=design,
    machine=machine,
    envelope=lambda solved: (Vec(-1.0, -1.0), Vec(2.0, 1.0)),
    measures={
        "swing_error": Measure("deg", lambda t: abs(swing(t.states.axis(3))[-1] - t.job.swing), high=0.25),
        "least_ratio": Measure("", lambda t: lowest(t.states.ratio("phi3")), low=0.05),
        "top_ratio": Measure("", lambda t: highest(t.states.ratio("phi3"))),
    },
    limits=lambda job: {"joint_distance": (0.1, math.inf)},
    least_drive=lambda job: job.moment * job.swing / 2.5,
)

if __name__ == "__main__":
    main(study)
