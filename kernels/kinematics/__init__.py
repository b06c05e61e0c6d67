"""Positions, velocities and accelerations of a linkage as its drives move it along one branch.

`placement` places the links from their coordinates, and `loop_equations` says how far the loops are open.
`closure` closes them at one pose, and `branch` at every pose of a `motion`. `rates` gives velocities and
accelerations, and `kernels.kinematics.movement` holds the results.

Tree joints, loop equations and the other terms are explained in `kernels.linkage.structure`.
"""
