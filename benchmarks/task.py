"""The task that every engine is timed on, and assur4's own way through it.

Six-bars scattered by ±5 % around the one in Sinchev and Mukhanova's paper, at 64 poses over 40° of crank,
under a unit moment on link 3. Wanted: peak reaction, peak drive torque and closure error.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from jaxtyping import Array, Float

from explore import read_mechanism
from kernels import Load, Machine, Motion, SixBar, Vec, solve_stroke

POSES, CRANK_STEP, FRAME = 64, -0.011, 10.0
UNSIZED = "buildable=false"
"""The change that takes sizing and friction out of a built-in study."""
ARMS = (0, 4, 1.732, 1, 1.732, -1, 0, 5, -2.5, 4.33)
"""x and y of OA, AB, AC, KD and KE."""


def geometries(count: int) -> Float[np.ndarray, "10 design"]:
    scatter = np.random.default_rng(0).uniform(0.95, 1.05, (len(ARMS), count))
    return (np.array(ARMS)[:, None] * scatter).astype(np.float32)


def _joints(arms: Float[Array, "10 *batch"]) -> dict[str, Vec]:
    a, b, c, d, e = (Vec(arms[row], arms[row + 1]) for row in range(0, 10, 2))
    k = Vec(FRAME, 0.0)
    return {"O": Vec(), "K": k, "A": a, "B": a + b, "C": a + c, "D": k + d, "E": k + e}


def machine_of(arms: Float[Array, "10 *batch"], first_pose: int = 1) -> Machine:
    mechanism, at = SixBar.from_joints(_joints(arms))
    drawn = at.pop("phi5")
    motion = Motion(drawn + first_pose * CRANK_STEP, drawn + POSES * CRANK_STEP)
    return Machine(mechanism, motion, at, (Load(3, moment=1.0),), gravity=0.0, exclude_from_peak=("K",))


def _peaks(machine: Machine, newton_steps: int = 1) -> tuple[Array, Array, Array]:
    stroke = solve_stroke(machine, POSES, newton_steps=newton_steps)
    return stroke.peak_reaction, stroke.peak_drive, stroke.closure_error


def preset_peaks(arms: Float[Array, "10 design"]) -> tuple[Array, Array, Array]:
    return _peaks(machine_of(arms))


def peaks(arms: Float[Array, "10 design"], newton_steps: int = 1) -> tuple[Array, Array, Array]:
    """Of the six-bar as its linkage file gives it."""
    return _peaks(_redrawn(_file("six-bar"), _joints(arms)), newton_steps)


def _file(name: str) -> Machine:
    return read_mechanism(Path(__file__).parent / "linkages" / f"{name}.toml").machine


def _redrawn(machine: Machine, joints: dict[str, Vec]) -> Machine:
    """With these joints moved. The first pose is one step after the drawing, as in the other engines."""
    linkage = machine.mechanism.linkage()
    moved = {
        link: {name: joints.get(name, at) for name, at in own.items()} for link, own in linkage.joints.items()
    }
    return replace(
        machine, mechanism=replace(linkage, joints=moved), motion=machine.motion.between(1 / POSES, 1.0)
    )


def _moving_joints(machine: Machine) -> dict[str, Vec]:
    ground, *links = machine.mechanism.layout().joints.values()
    return {name: at for joints in links for name, at in joints.items() if name not in ground}


def scattered(name: str, count: int) -> Float[np.ndarray, "number design"]:
    """x and y of another file's moving joints, each within ±2 mm of its drawing."""
    drawn = np.ravel([(at.x, at.y) for at in _moving_joints(_file(name)).values()])
    return (drawn[:, None] + np.random.default_rng(0).uniform(-2e-3, 2e-3, (len(drawn), count))).astype(
        np.float32
    )


def peaks_of(name: str, numbers: Float[Array, "number design"]) -> tuple[Array, Array, Array]:
    machine = _file(name)
    joints = {
        joint: Vec(numbers[2 * at], numbers[2 * at + 1]) for at, joint in enumerate(_moving_joints(machine))
    }
    return _peaks(_redrawn(machine, joints))
