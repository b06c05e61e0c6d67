"""A boom on a ram: a study that draws a linkage of its own. Run it with `assur4 run boom.py`."""

import math

from explore import Design, Job, Measure, Requirement, SolvedDesign, Study, Variable, main
from kernels import Drive, Linkage, Load, Machine, Motion, Scalar, Vec


def variables(kind: str, job: Job) -> dict[str, Variable]:
    return {"foot": Variable(0.1, 0.8), "lug": Variable(0.3, 1.5), "extension": Variable(0.1, 1.0)}


def design(kind: str, x: dict[str, Scalar], job: Job) -> Design:
    joints = {"O": Vec(), "P": Vec(0.3, -x["foot"]), "Q": Vec(x["lug"], 0.0), "T": Vec(job.reach, 0.0)}
    links = {"ground": ["O", "P"], "boom": ["O", "Q", "T"]}
    linkage = Linkage.drawn(joints, links, {"ram": Drive(between=["P", "Q"])})
    return Design(linkage, Motion.of({"ram": x["extension"]}), {})


def machine(design: Design, job: Job) -> Machine:
    weight = Load("boom", Vec(0.0, -job.load), at=Vec(job.reach, 0.0))
    return Machine(design.mechanism, design.motion, design.assembly, (weight,))


def lift(solved: SolvedDesign) -> Scalar:
    return solved.states.coordinate("link_boom_turn")[-1]


study = Study(
    name="boom",
    kinds=("ram-below",),
    requirements={"reach": Requirement(3.0, "m"), "load": Requirement(20e3, "N")},
    variables=variables,
    design=design,
    machine=machine,
    measures={
        "lift": Measure("deg", lift, "how far the boom rises", low=50),
        "pivot_force": Measure("N", lambda solved: solved.peak(lambda state: state.reactions["O"])),
    },
    objectives=("peak_drive", "cylinder_stroke"),
    limits=lambda job: {"cylinder_dead_length": (0.2, math.inf)},
)

if __name__ == "__main__":
    main(study)
