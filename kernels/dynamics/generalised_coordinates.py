"""Every carrier's coordinate at once, with the joints' equations as constraints.

No coordinate is solved from another, so nothing here is singular at a drive's dead point.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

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
from kernels.linkage.topology import Coordinate, Link
from kernels.numerics.scalars import Scalar
from kernels.numerics.screws import Rate, Rates, power

Vector = Float[Array, " carrier"]
"""The driven links' coordinates and then the followers', or their rates. Lengths count in sizes."""
Turns = Mapping[Link, Scalar]
"""Roughly, each moving link's angle with its whole turns (rad)."""

PROJECTION_STEPS = 4


def product(matrix: Array, vector: Array) -> Array:
    """Summed by hand: a GPU would take a matmul in reduced precision."""
    return (matrix * vector).sum(-1)


def least_change(rows: Float[Array, "equation carrier"], error: Float[Array, " equation"]) -> Vector:
    """The shortest vector x with `rows · x = error`."""
    return product(rows.T, jnp.linalg.solve(product(rows[:, None], rows), error))


@dataclass(frozen=True)
class GeneralisedCoordinates:
    layout: Layout
    nut: Nut | None
    wound: list[Link]
    """The links whose whole turns count."""

    @property
    def equations(self) -> list[Equation]:
        """A drive sets an effort here, and so is none."""
        return [equation for equation in self.layout.structure.equations if not equation.drive]

    def _units(self) -> list[Scalar]:
        return [
            1.0 if isinstance(each, Revolute) else self.layout.size
            for each in self.layout.structure.tree_joints
        ]

    def packed(self, values: list[Scalar]) -> Vector:
        """From each carrier's coordinate, or its rate, in rad and m."""
        return jnp.stack([value / unit for value, unit in zip(values, self._units(), strict=True)])

    def _unpacked(self, vector: Vector) -> tuple[dict[Any, Scalar], dict[str, Scalar]]:
        """In rad and m: the driven links' part by drive, and the followers' by coordinate."""
        structure, values = (
            self.layout.structure,
            iter([vector[at] * it for at, it in enumerate(self._units())]),
        )
        inputs = {each.drive.name: next(values) for each in structure.inputs}
        return inputs, {each.coordinate: next(values) for each in structure.passive_joints}

    def speeds(self, placed: Placement, drives: Mapping[Any, Scalar], velocities: Rates) -> Vector:
        """The inverse of `rates`."""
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
        return self.packed(values)

    def placed(self, position: Vector) -> Placement:
        (inputs, passive_joints), structure = self._unpacked(position), self.layout.structure
        return place(
            self.layout, drives_pose(structure, inputs) | tree_pose(structure.passive_joints, passive_joints)
        )

    def rates(self, placed: Placement, vector: Vector, velocities: Rates | None = None) -> dict[Any, Rate]:
        """The links' velocities from the carriers' speeds or, given `velocities`, their accelerations."""
        inputs, passive_joints = self._unpacked(vector)
        return rates_from(
            placed,
            inputs,
            lambda group, _: [passive_joints[it.coordinate] for it in group.tree_joints],
            velocities,
        )

    def openings(self, position: Vector) -> Float[Array, " equation"]:
        """Each equation's error, as a share."""
        placed = self.placed(position)
        return self._as_shares(placed, [residual(placed, each) for each in self.equations], position)

    def curvatures(self, coasting: Kinematics, like: Vector) -> Float[Array, " equation"]:
        """The second derivative of `openings` in time, in a movement whose carriers keep their speeds."""
        given = coasting.accelerations, coasting.velocities
        return self._as_shares(
            coasting.placed, [residual_rate(coasting.placed, it, *given) for it in self.equations], like
        )

    def _as_shares(self, placed: Placement, values: list[Scalar], like: Vector) -> Float[Array, " equation"]:
        shares = [
            value / residual_unit(placed, each) for value, each in zip(values, self.equations, strict=True)
        ]
        return jnp.array(shares, like.dtype)

    def constraints(self, position: Vector) -> Float[Array, "equation carrier"]:
        """The rate of `openings` per speed of each carrier, with the bars as rigid as in `curvatures`."""
        placed = self.placed(position)

        def opening(unit: Vector) -> Array:
            rates = self.rates(placed, unit)
            return self._as_shares(
                placed, [residual_rate(placed, each, rates) for each in self.equations], unit
            )

        return jax.vmap(opening, out_axes=1)(jnp.eye(len(position), dtype=position.dtype))

    def closed(self, position: Vector) -> Vector:
        """The nearest position with closed loops, from one that is nearly so."""

        def step(_: int, position: Vector) -> Vector:
            return position - least_change(
                *jax.jacfwd(lambda at: (self.openings(at),) * 2, has_aux=True)(position)
            )

        return jax.lax.fori_loop(0, PROJECTION_STEPS, step, position)

    def movement(self, position: Vector, speed: Vector, acceleration: Vector, turns: Turns) -> Kinematics:
        placed, structure = self.placed(position), self.layout.structure
        velocities = self.rates(placed, speed)
        per_rad = 1 / jnp.where(speed[0] == 0, 1, abs(speed[0]))
        inputs = self._unpacked(position)[0]
        travels = {drive.name: coordinate_value(placed, drive, inputs, turns) for drive in structure.drives}
        movement = Kinematics(
            replace(placed, pose=drives_pose(structure, travels) | placed.pose),
            travels,
            {link: rate * per_rad for link, rate in velocities.items()},
            velocities,
            self.rates(placed, acceleration, velocities),
            turns={link: turns[link] for link in self.wound},
        )
        return with_nut(movement, self.nut)
