"""Batched, differentiable mechanics of planar linkages, in SI units with angles in rad."""

from kernels.assembly.preset_modes import Modes, assembly_modes
from kernels.compiler.batching import map_designs
from kernels.compiler.fusion import fused
from kernels.forces.cylinder import Cylinder
from kernels.forces.duty import Duty
from kernels.forces.friction import Friction
from kernels.forces.gas_strut import GasStrut
from kernels.forces.loads import Capacity, Load, LoadFunction, LoadTable, VariableLoad
from kernels.forces.machine import STANDARD_GRAVITY, Hold, Machine
from kernels.forces.machine_forces import State
from kernels.forces.mass import Mass, rod_masses
from kernels.forces.ratings import GearMotor, Hand, HydraulicCylinder, Rating
from kernels.kinematics.branch import Branch, follow_branch
from kernels.kinematics.laws import Law
from kernels.kinematics.motion import Motion
from kernels.kinematics.movement import Kinematics
from kernels.kinematics.named_poses import NamedPose
from kernels.kinematics.obstacles import Obstacle
from kernels.linkage.linkage import Drive, Linkage, Slider, Spring
from kernels.linkage.mechanism import KINDS, Mechanism
from kernels.linkage.presets import (
    FourBar,
    LinkDrive,
    ScrewSliderCrank,
    SevenBar,
    SixBar,
    SliderCrank,
    SliderSixBar,
)
from kernels.numerics.planar import Vec, direction
from kernels.numerics.sampled import crossing, highest, interpolated_max, lowest
from kernels.numerics.scalars import Scalar
from kernels.status import Status
from kernels.stroke import solve_stroke
from kernels.stroke_result import Stroke

__all__ = [
    "KINDS",
    "STANDARD_GRAVITY",
    "Branch",
    "Capacity",
    "Cylinder",
    "Drive",
    "Duty",
    "FourBar",
    "Friction",
    "GasStrut",
    "GearMotor",
    "Hand",
    "Hold",
    "HydraulicCylinder",
    "Kinematics",
    "Law",
    "LinkDrive",
    "Linkage",
    "Load",
    "LoadFunction",
    "LoadTable",
    "Machine",
    "Mass",
    "Mechanism",
    "Modes",
    "Motion",
    "NamedPose",
    "Obstacle",
    "Rating",
    "Scalar",
    "ScrewSliderCrank",
    "SevenBar",
    "SixBar",
    "Slider",
    "SliderCrank",
    "SliderSixBar",
    "Spring",
    "State",
    "Status",
    "Stroke",
    "VariableLoad",
    "Vec",
    "assembly_modes",
    "crossing",
    "direction",
    "follow_branch",
    "fused",
    "highest",
    "interpolated_max",
    "lowest",
    "map_designs",
    "rod_masses",
    "solve_stroke",
    "summit",
]

summit = interpolated_max
"""An alias."""
