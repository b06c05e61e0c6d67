"""Sizing and stacking the parts of a batch of designs in JAX, by the rules of `assur4 size`."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from explore.analysis.stroke_solver import slide_travels
from explore.detail.checks import all_checks
from explore.detail.eyes import Plan
from explore.detail.given import fixes_sizes
from explore.detail.loading import peak_over, pin_forces
from explore.detail.part_sizes import SizedParts, Sizes, link_masses, size_parts
from explore.detail.parts import Parts
from explore.detail.pins import Pin, choose_eccentrics, eccentric_candidates, given_pins
from explore.detail.points import Slides
from explore.detail.stiffness import gives
from explore.detail.working_point import working_point
from explore.formats.wording import fold
from explore.problem.building import BuildRules, Resolution
from explore.problem.clearances import Reaches, Room
from explore.problem.peak_envelope import BatchWork, PeakEnvelope, SizingPoses
from explore.problem.stacks import WIDE_GAP, cheapest_clear, needed_gaps, stack_table
from kernels import Machine, Mass, Scalar, State, highest, lowest
from kernels.interface import (
    Flag,
    FollowedJob,
    Layout,
    Link,
    Passage,
    Placement,
    SolvedCases,
    largest,
    rubbing_pins,
    safe_sqrt,
    simplified,
    smallest,
    subsampling_stride,
    unchecked,
    where,
)

HEADROOM = 1.01
"""The factor on the sizes in an outline, for the poses between those that sized them."""
FIRST_GROWTH = 1.2
"""The first stack is chosen for pins and eyes so much larger than in a tight fork."""
FIGURES = ("stiffness", "lost_motion", "part_usage")
"""The measures that sizing finds only if they are asked for."""
T = TypeVar("T")


class LinkSizes(NamedTuple):
    """The masses and sizes that sizing finds for each design. Every number is `[*batch]`."""

    masses: dict[Link, Mass]
    """By link, the mass of its own members, eyes and pins."""
    radii: dict[str, Scalar]
    """Each pin's radius (m)."""
    plan: Plan
    sizes: Sizes
    forces: dict[str, Scalar]
    """Each pin's largest force at the poses that sized it, without the stalls (N)."""
    figures: dict[str, Scalar]
    """Those of `FIGURES` that were asked for (SI)."""


class BuiltParts(NamedTuple):
    """The sized parts of a batch of designs, and the gaps between them (m). A negative gap is a collision."""

    link_sizes: LinkSizes
    parts: Parts
    slides: Slides
    """Each slider's least and most travel."""
    rims: Float[Array, "pair *batch"]
    """The `spare_rim` between each two holes of one link."""
    shaft_gaps: Float[Array, "pin *batch"]
    """The least gap from each moving pin's eye to a fixed shaft, over the stroke."""
    gaps: Float[Array, "gap *batch"]
    """`JoinedBodies.gaps`."""
    needed: Float[Array, "gap *batch"]
    """The same, but wide where the design's stack does not need them open."""


def with_sizes(machine: Machine, link_sizes: LinkSizes, building: BuildRules) -> Machine:
    """Return the machine with the sized links' masses added, and with friction at the sized pins' radii."""
    if building.masses:
        both = {
            link: own + machine.masses[link]
            for link, own in link_sizes.masses.items()
            if link in machine.masses
        }
        machine = replace(machine, masses={**machine.masses, **link_sizes.masses, **both})
    if machine.friction and building.own_radii:
        radii = {pin: link_sizes.radii[pin] for pin in rubbing_pins(machine)}
        machine = replace(machine, friction=replace(machine.friction, pin_radii=radii))
    return machine


class BatchSizing:
    """The sizes and the stack of a batch, by a fixed number of rounds.

    A rough pass sizes massless links with no friction, and every pin in a tight fork. Each round then takes
    a stack that is clear at the sizes so far, and sizes the parts for it with their masses, friction and
    stalls.
    """

    def __init__(
        self,
        machine: Machine,
        followed: FollowedJob,
        building: BuildRules,
        resolution: Resolution,
        wanted: Collection[str] = (),
    ) -> None:
        self.machine, self.building, self.allowed = machine, building, building.allowed
        self.resolution, self.wanted = resolution, [name for name in FIGURES if name in wanted]
        passages, self.zero = followed.passages, jnp.zeros_like(followed.reach)
        # A group of legs has a copy of the layout for each, but the parts have one size.
        layout = machine.mechanism.layout() if machine.duties else passages[0].branch.placed.layout
        self.poses = [SizingPoses.of(passage, layout, resolution) for passage in passages]
        placed = _placement_for_gaps(passages, layout, resolution.gap_poses)
        self.room = Room(machine, placed, _slide_ranges_over(passages), self.allowed, self.zero)
        # JAX differentiates a loop twice over if its start has no derivative.
        self.blank: Scalar = self.zero + 0 * layout.size
        self.link_sizes, self.reaches = self._rounds(self._sized(self._flat_plan(), None))

    def _full(self, tree: T) -> T:
        """Return a pytree with every leaf in the batch's shape."""
        return jax.tree.map(
            lambda it: it | (self.zero > 0) if jnp.result_type(it) == jnp.bool_ else it + self.blank, tree
        )

    def _sized(self, plan: Plan, earlier: LinkSizes | None) -> LinkSizes:
        """Return one pass of sizing. With no `earlier` sizes it is the rough one."""
        machine, allowed = self.machine, self.allowed
        samples = [
            it.solved(
                with_sizes(it.passage.machine, earlier, self.building)
                if earlier
                else replace(it.passage.machine, friction=None)
            )
            for it in self.poses
        ]
        point = working_point(machine, allowed) if earlier else None
        work = BatchWork(machine, samples, self.room.slides, point, self.zero, self.poses)
        sized = size_parts(
            work, lambda limits: PeakEnvelope(work, limits, allowed), plan, earlier and earlier.sizes, allowed
        )
        radii = {
            name: pin.diameter / 2 for name, pin in sized.sizes.parts(machine, plan, allowed).pins.items()
        }
        loadings = sized.envelope.loadings
        forces = {pin: sized.envelope.working_peak([it.force_on(pin) for it in loadings]) for pin in radii}
        figures = self._figures(sized, plan) if earlier else dict.fromkeys(self.wanted, self.blank)
        masses = dict(link_masses(machine, sized, plan, allowed))
        return self._full(LinkSizes(masses, radii, plan, sized.sizes, forces, figures))

    def _figures(self, sized: SizedParts, plan: Plan) -> dict[str, Scalar]:
        work = sized.envelope.work
        found: dict[str, Scalar] = dict.fromkeys(self.wanted, jnp.nan)
        if work.point and {"stiffness", "lost_motion"} & set(found):
            each = gives(work, work.samples, sized.bars, sized.sizes, plan, self.allowed)
            peak = partial(peak_over, like=self.zero)
            compliance = largest(peak(it.compliance) for it in each)
            found["stiffness"] = 1 / where(compliance > 0, compliance, jnp.nan)
            found["lost_motion"] = largest(peak(it.lost_motion) for it in each)
        if "part_usage" in found:
            given = {fold(f"{it.table} {it.name}") for it in self.allowed.given if fixes_sizes((it,))}
            owners = {f"link {name}": f"link {bar.member.link}" for name, bar in sized.bars.items()}
            checks = all_checks(sized, plan, self.allowed)
            found["part_usage"] = largest(
                share for part, _, share in checks if fold(owners.get(part, part)) in given
            )
        return {name: found[name] for name in self.wanted}

    def _flat_plan(self) -> Plan:
        turned, eccentrics = self.room.joined.shafts, eccentric_candidates(self.machine, self.allowed)
        return Plan(
            Plan.flat(self.machine).planes, dict.fromkeys(turned, False), dict.fromkeys(eccentrics, False)
        )

    def _rounds(self, rough: LinkSizes) -> tuple[LinkSizes, Reaches]:
        """Return the final sizes, and the distances at the sizes for which their stack was chosen."""

        def one_pass(sizes: LinkSizes) -> LinkSizes:
            return self._sized(sizes.plan, sizes)

        def one_round(is_first: Flag, earlier: LinkSizes) -> tuple[LinkSizes, Reaches]:
            plan, reaches = self._stacked(is_first, earlier)
            sizes = earlier._replace(plan=plan)
            if self.resolution.sizing_passes == 1:
                return one_pass(sizes), reaches
            step = simplified(one_pass)
            return jax.lax.fori_loop(0, self.resolution.sizing_passes, lambda _, it: step(it), sizes), reaches

        if self.resolution.stack_rounds == 1:
            return one_round(True, rough)
        start = rough, self._full(self.room.unknown_reaches(self._outlined(rough.sizes, rough.plan)))
        later_round = simplified(lambda number, earlier: one_round(number == 0, earlier[0]))
        return jax.lax.fori_loop(0, self.resolution.stack_rounds, later_round, start)

    def _stacked(self, is_first: Flag, earlier: LinkSizes) -> tuple[Plan, Reaches]:
        """Return a plan. A design keeps its stack while that is clear, and any eccentric for good."""
        joined, least = self.room.joined, self.building.clearance
        sizes = self._grown(
            earlier.sizes, dict.fromkeys(earlier.radii, where(is_first, FIRST_GROWTH, 1 + self.zero))
        )
        chosen = choose_eccentrics(
            self.machine, self._grown(sizes, dict.fromkeys(sizes.pins, HEADROOM)).pins, self.allowed
        )
        eccentrics = {pin: it | earlier.plan.eccentrics.get(pin, False) for pin, it in chosen.items()}
        parts = self._outlined(sizes, earlier.plan._replace(eccentrics=eccentrics))
        reaches = self.room.reaches(parts)
        gaps, table = (
            self.room.gaps(reaches, parts),
            stack_table(joined, self.building.planes, self.resolution.stacks),
        )
        plan = (
            cheapest_clear(joined, table, gaps, least)
            if len(table.planes)
            else self._flat_plan()._replace(eccentrics={})
        )
        if self.resolution.stack_rounds > 1:
            is_clear = smallest([WIDE_GAP, *needed_gaps(joined, earlier.plan, gaps)]) >= least
            plan = jax.tree.map(
                partial(where, is_clear & jnp.logical_not(is_first)),
                earlier.plan._replace(eccentrics={}),
                plan,
            )
        return self._full((plan._replace(eccentrics=eccentrics), reaches))

    def _grown(self, sizes: Sizes, growths: dict[str, Scalar]) -> Sizes:
        """Return the sizes with each pin and eye that is not given larger by its factor."""
        given, pins = given_pins(self.machine, self.allowed), {}
        for name, (diameter, width, eye) in sizes.pins.items():
            growth = 1.0 if given[name].diameter else growths[name]
            pins[name] = Pin(diameter * growth, width, eye * growth)
        return sizes._replace(pins=pins)

    def _outlined(self, sizes: Sizes, plan: Plan) -> Parts:
        """Return the parts for the outlines, with their `HEADROOM`."""
        sizes = self._grown(sizes, dict.fromkeys(sizes.pins, HEADROOM))
        heights = {link: HEADROOM * height for link, height in sizes.heights.items()}
        return sizes._replace(heights=heights).parts(self.machine, plan, self.allowed)

    def built(self, solved: SolvedCases[State]) -> BuiltParts:
        """Return the parts and their gaps. A pin grows by the root of any force that sizing missed."""
        cases, found, growths = replace(solved, maximum=unchecked), self.link_sizes, {}
        for pin, force in found.forces.items():
            peak = cases.most(partial(_largest_square, self.machine, pin))
            growths[pin] = safe_sqrt(safe_sqrt(largest([peak / largest([force * force, 1.0]), 1.0])))
        parts, room = self._outlined(self._grown(found.sizes, growths), found.plan), self.room
        gaps = room.gaps(self.reaches, parts)
        needed = needed_gaps(room.joined, found.plan, gaps) or [WIDE_GAP]
        if not len(stack_table(room.joined, self.building.planes).planes):
            needed = [-WIDE_GAP]
        needed_rows = jnp.stack([gap + self.zero for gap in needed])
        return BuiltParts(
            found, parts, room.slides, room.rims(parts), room.shaft_gaps(parts), gaps, needed_rows
        )


def _largest_square(machine: Machine, pin: str, state: State) -> Scalar:
    forces = list(pin_forces(machine, state)[pin].values())
    return largest(force.dot(force) for force in forces[: 1 if len(forces) == 2 else None])


def _placement_for_gaps(passages: Sequence[Passage], layout: Layout, wanted: int) -> Placement:
    """Return the positions at no fewer than `wanted` poses of each stroke or leg, with its ends."""

    def few(passage: Passage) -> Placement:
        count, batch = len(passage.branch.progress), jnp.shape(passage.branch.margin)

        def take(values: Scalar) -> Array:
            full = jnp.broadcast_to(jnp.asarray(values, passage.branch.margin.dtype), (count, *batch))
            kept = jax.lax.slice_in_dim(full, 0, count, subsampling_stride(count, wanted))
            return kept.reshape(-1, *batch[1:]) if passage.legs else kept

        return jax.tree.map(jax.jit(take), passage.branch.placed.with_layout(None))

    return jax.tree.map(lambda *rows: jnp.concatenate(rows), *map(few, passages)).with_layout(layout)


def _slide_ranges_over(passages: Sequence[Passage]) -> Slides:
    """Return each slider's least and most travel over all the passages (m)."""
    ranges = []
    for passage in passages:
        own = {name: (lowest(it), highest(it)) for name, it in slide_travels(passage.branch.placed).items()}
        ranges.append(
            {name: (lowest(a), highest(b)) for name, (a, b) in own.items()} if passage.legs else own
        )
    return {
        name: (smallest(it[name][0] for it in ranges), largest(it[name][1] for it in ranges))
        for name in ranges[0]
    }
