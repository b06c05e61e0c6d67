"""Forward dynamics: the motion of a machine under given drive torques and forces."""

from kernels.dynamics.drives import DriveTable, Effort, Motor
from kernels.dynamics.integration import Outcome, Trajectory, simulate_motion

__all__ = ["DriveTable", "Effort", "Motor", "Outcome", "Trajectory", "simulate_motion"]
