"""The generalised coordinates of a simulation: one for every tree joint, with the loops as constraints.

No coordinate is solved from another, so nothing here is singular at a drive's dead point.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from kernels.forces.nut_forces import with_nut
from kernels.kinematics.loop_equations import residual, residual_unit, unit_effort
from kernels.kinematics.movement import Kinematics, coordinate_value
from kernels.kinematics.placement import Placement, drives_pose, place, tree_pose
from kernels.kinematics.rates import rates_from, residual_rate
from kernels.linkage.layout import Layout
from kernels.linkage.nut import Nut
from kernels.linkage.structure import Equation, FreeTranslation, Prismatic, Revolute
from kernels.linkage.topology import Coordinate, DriveName, Link
from kernels.numerics.scalars import Scalar
from kernels.numerics.screws import Rate, Rates, power

Vector = Float[Array, " tree_joint"]
"""The tree joints' coordinates, or their rates: the driven links' first, then the passive joints'.

Angles are in rad, and lengths in units of the linkage's size.
"""
Jacobian = Float[Array, "equation tree_joint"]
Turns = Mapping[Link, Scalar]
"""Each moving link's rough angle, with its whole turns (rad)."""

PROJECTION_STEPS = 4


def matvec(matrix: Array, vector: Array) -> Array:
    """Return `matrix · vector` over the last axis, as a sum: a GPU takes a matmul in reduced precision."""
    return (matrix * vector).sum(-1)


def least_norm_solution(rows: Jacobian, error: Float[Array, " equation"]) -> Vector:
    """Return the shortest vector x with `rows · x = error`."""
    return matvec(rows.T, jnp.linalg.solve(matvec(rows[:, None], rows), error))


@dataclass(frozen=True)
class GeneralisedCoordinates:
    """The maps from one design's coordinate `Vector` to its links' movement and its loop equations."""

    layout: Layout
    nut: Nut | None
    multi_turn_links: list[Link]
    """The links whose whole turns count."""

    @property
    def equations(self) -> list[Equation]:
        """The loop equations, without the drives': in a simulation a drive sets an effort, not a position."""
        return [equation for equation in self.layout.structure.equations if not equation.drive]

    def _units(self) -> list[Scalar]:
        return [
            1.0 if isinstance(each, Revolute) else self.layout.size
            for each in self.layout.structure.tree_joints
        ]

    def pack(self, values: list[Scalar]) -> Vector:
        """Return the vector of the tree joints' coordinates, or their rates, given in rad and m."""
        return jnp.stack([value / unit for value, unit in zip(values, self._units(), strict=True)])

    def _unpack(self, vector: Vector) -> tuple[dict[DriveName, Scalar], dict[str, Scalar]]:
        """Return a vector in rad and m: the driven part by drive, and the passive part by coordinate."""
        structure = self.layout.structure
        values: Iterator[Scalar] = iter([vector[at] * it for at, it in enumerate(self._units())])
        inputs = {each.drive.name: next(values) for each in structure.inputs}
        return inputs, {each.coordinate: next(values) for each in structure.passive_joints}

    def speeds(self, placed: Placement, drives: Mapping[DriveName, Scalar], velocities: Rates) -> Vector:
        """Return the tree joints' speeds, from the `drives`' speeds and the links' `velocities`."""
        values = [drives[each.drive.name] for each in self.layout.structure.inputs]
        for tree_joint in self.layout.structure.passive_joints:
            if isinstance(tree_joint, Prismatic):
                values.append(
                    power(unit_effort(placed, Coordinate("", slider=tree_joint.slider)), velocities)
                )
            else:
                rate = velocities[tree_joint.link]
                values.append(
                    getattr(rate.linear, tree_joint.axis)
                    if isinstance(tree_joint, FreeTranslation)
                    else rate.angular
                )
        return self.pack(values)

    def place(self, position: Vector) -> Placement:
        """Return the placement of the links at a `position`, whether or not its loops are closed."""
        (inputs, passive_joints), structure = self._unpack(position), self.layout.structure
        return place(
            self.layout, drives_pose(structure, inputs) | tree_pose(structure.passive_joints, passive_joints)
        )

    def rates(self, placed: Placement, vector: Vector, velocities: Rates | None = None) -> dict[Link, Rate]:
        """Return the links' velocities from the tree joints' or, given `velocities`, their accelerations."""
        inputs, passive_joints = self._unpack(vector)
        return rates_from(
            placed,
            inputs,
            lambda group, _: [passive_joints[it.coordinate] for it in group.tree_joints],
            velocities,
        )

    def residuals(self, position: Vector) -> Float[Array, " equation"]:
        """Return each loop equation's relative error at a `position`."""
        placed = self.place(position)
        return self._relative(placed, [residual(placed, each) for each in self.equations], position)

    def residual_accelerations(self, coasting: Kinematics, like: Vector) -> Float[Array, " equation"]:
        """Return d²/dt² of the `residuals`, in a `coasting` movement: one with no tree joint accelerating."""
        given = coasting.accelerations, coasting.velocities
        return self._relative(
            coasting.placed, [residual_rate(coasting.placed, it, *given) for it in self.equations], like
        )

    def _relative(self, placed: Placement, values: list[Scalar], like: Vector) -> Float[Array, " equation"]:
        shares = [
            value / residual_unit(placed, each) for value, each in zip(values, self.equations, strict=True)
        ]
        return jnp.array(shares, like.dtype)

    def jacobian(self, position: Vector) -> Jacobian:
        """Return the rate of the `residuals` per speed of each tree joint.

        The bars count as rigid, as they do in `residual_accelerations`.
        """
        placed = self.place(position)

        def column(unit: Vector) -> Array:
            rates = self.rates(placed, unit)
            return self._relative(
                placed, [residual_rate(placed, each, rates) for each in self.equations], unit
            )

        return jax.vmap(column, out_axes=1)(jnp.eye(len(position), dtype=position.dtype))

    def project(self, position: Vector) -> Vector:
        """Return the nearest position with closed loops, by Gauss-Newton steps from a nearly closed one."""

        def step(_: int, position: Vector) -> Vector:
            return position - least_norm_solution(
                *jax.jacfwd(lambda at: (self.residuals(at),) * 2, has_aux=True)(position)
            )

        return jax.lax.fori_loop(0, PROJECTION_STEPS, step, position)

    def movement(self, position: Vector, speed: Vector, acceleration: Vector, turns: Turns) -> Kinematics:
        """Return the links' movement, a nut's included. Its ratios are per unit of the first coordinate."""
        placed, structure = self.place(position), self.layout.structure
        velocities = self.rates(placed, speed)
        per_rad = 1 / jnp.where(speed[0] == 0, 1, abs(speed[0]))
        inputs = self._unpack(position)[0]
        travels = {drive.name: coordinate_value(placed, drive, inputs, turns) for drive in structure.drives}
        movement = Kinematics(
            replace(placed, pose=drives_pose(structure, travels) | placed.pose),
            travels,
            {link: rate * per_rad for link, rate in velocities.items()},
            velocities,
            self.rates(placed, acceleration, velocities),
            turns={link: turns[link] for link in self.multi_turn_links},
        )
        return with_nut(movement, self.nut)
