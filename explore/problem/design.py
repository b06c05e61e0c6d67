"""A design: all that tells one candidate from another, and its columns in a table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field, replace

import jax.numpy as jnp

from explore.formats.mechanism import coordinate_units
from kernels import Branch, Machine, Mechanism, Motion, Scalar, Status, Vec, crossing, follow_branch, highest
from kernels.interface import (
    OpenKind,
    Structure,
    kind_named,
    place_at_coordinates,
    pytree,
    start_coordinates,
    where,
)


@pytree
class Design:
    """One design or a batch, in SI with rad."""

    mechanism: Mechanism
    motion: Motion
    """Only its angles belong to the design; the study's job sets the speed."""
    assembly: dict[str, Scalar]
    extras: dict[str, Scalar] = field(default_factory=dict)
    """The study's own dimensions, as `Study.extras` lists them."""
    status: Scalar = 0
    """A `Status`: not OK if the design could not be fitted to its job, which saves judging it."""
    reach: Scalar = 1.0
    """From 0 to 1, how near such a design came."""

    @staticmethod
    def from_joints(
        kind: str, joints: Mapping[str, Vec], travel: Scalar, travel6: Scalar = 0.0, guide: Scalar = 0.0
    ) -> Design:
        """The design that starts with its joints here (m, from O), and whose cranks turn so far (rad)."""
        hosts = [kind.hosts] if isinstance(kind, OpenKind) else []
        mechanism, at = kind_named(kind).from_joints({"O": Vec(), **joints}, guide, *hosts)
        start, start6 = at.pop("phi5"), at.pop("phi6", 0.0)
        return Design(mechanism, Motion(start, start + travel, start6=start6, stop6=start6 + travel6), at)

    def follow(self, poses: int) -> Branch:
        """Its positions alone, which is enough to scale it or to find where its stroke ends."""
        return follow_branch(self.mechanism, self.motion, self.assembly, poses)

    def scaled(self, factor: Scalar, branch: Branch) -> Design:
        """`factor` times as large, `extras` apart. It fails if `branch`, which gave the factor, does."""
        assembly = {
            name: value * factor if name == "slide" else value for name, value in self.assembly.items()
        }
        return replace(
            self,
            mechanism=self.mechanism.scaled(factor),
            assembly=assembly,
            status=branch.status,
            reach=branch.reach,
        )

    def stopped_where(self, travel: Scalar, required: Scalar, branch: Branch) -> Design:
        """Ending where the output's `travel` along `branch` first is the `required` one."""
        travel = jnp.where(branch.reached, travel, 0)
        progress, found = crossing(travel, branch.progress, required)
        # One that moves freely but not far enough runs to the end, and the study's limits rank it.
        return replace(
            self,
            motion=self.motion.between(0.0, jnp.where(found, progress, 1)),
            status=jnp.where(found, int(Status.OK), branch.status),
            reach=jnp.clip(highest(travel) / required, 0, 1),
        )

    def on_link(self, link: int, point: Vec) -> Vec:
        """In a link's own coordinates, the point of it that is at `point` at the start (m, from O)."""
        start = start_coordinates(Machine(self.mechanism, self.motion, self.assembly))
        frame = place_at_coordinates(self.mechanism.layout(), start).frames[link]
        return (point - frame.point(Vec())).seen_along(frame.axis)

    def of_joints(
        self, link: int, values: Mapping[str, Scalar], otherwise: Scalar, *, others: bool = False
    ) -> list[Scalar]:
        """Of `values` by joint, those of the joints that a link has, or with `others` of all the rest.

        While topologies race, every joint may be on the link, and has the value `otherwise` where it is not.
        """
        seats, found = self.mechanism.layout().seats_on(link), []
        for name, value in values.items():
            chosen = (seats[name].weight if name in seats else 0.0) == (0.0 if others else 1.0)
            found += [] if chosen is False else [value if chosen is True else where(chosen, value, otherwise)]
        return found

    def columns(self) -> dict[str, Scalar]:
        """Its numbers by name, as `design_units` lists them."""
        ends = {name: getattr(self.motion, name) for name in _motion_names(self.mechanism.structure)}
        return self.mechanism.dimensions() | ends | self.assembly | self.extras

    @staticmethod
    def from_columns(kind: str, columns: Mapping[str, Scalar], extras: Mapping[str, str]) -> Design:
        """The inverse of `columns`."""
        cls = kind_named(kind)
        return _assembled(
            cls(**{name: columns[name] for name in cls.units()}), Motion(0.0, 0.0), columns, extras
        )


def redimensioned(drawn: Design, columns: Mapping[str, Scalar]) -> Design:
    """The inverse of `Design.columns` for a linkage, whose topology and travels are those of `drawn`."""
    mechanism = drawn.mechanism.resized({name: columns[name] for name in drawn.mechanism.units()})
    return _assembled(mechanism, drawn.motion, columns, {})


def _assembled(
    mechanism: Mechanism, motion: Motion, columns: Mapping[str, Scalar], extras: Mapping[str, str]
) -> Design:
    return Design(
        mechanism,
        replace(motion, **{name: columns[name] for name in _motion_names(mechanism.structure)}),
        {name: columns[name] for name in coordinate_units(mechanism.structure)},
        {name: columns[name] for name in extras},
    )


def _motion_names(structure: Structure) -> tuple[str, ...]:
    return ("start", "stop", "start6", "stop6")[
        : 2 * len(structure.drives) if structure.topology.numbered else 2
    ]


def design_units(kind: str | Mechanism, extras: Mapping[str, str]) -> dict[str, str]:
    """The columns that rebuild a design of this kind, or one like this linkage, and their units."""
    described = kind_named(kind) if isinstance(kind, str) else kind
    ends = dict.fromkeys(_motion_names(described.structure), "deg" if isinstance(kind, str) else "")
    return described.units() | ends | coordinate_units(described.structure) | dict(extras)
