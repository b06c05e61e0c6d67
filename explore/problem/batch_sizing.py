"""Sizing and stacking the parts of a batch of designs in JAX, by the rules of `assur4 size`."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache, partial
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
from explore.detail.pins import Pin, choose_eccentrics, crank_rims, eccentric_candidates, given_pins
from explore.detail.points import Slides
from explore.detail.stiffness import gives
from explore.detail.working_point import working_point
from explore.formats.wording import fold
from explore.problem.building import SCREENING, BuildRules, Resolution
from explore.problem.choices import Choice, Choices
from explore.problem.clearances import Reaches, Room
from explore.problem.peak_envelope import BatchWork, PeakEnvelope, SizingPoses
from explore.problem.stacks import WIDE_GAP, cheapest_clear, needed_gaps, stack_table
from kernels import Machine, Mass, Scalar, State, highest, lowest
from kernels.interface import (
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
    choices: Choices
    """The first plan."""
    leeway: Float[Array, "row *batch"]
    """How far each gap or rim may change, at the rough sizes, before the first plan is another."""
    first_gap: Float[Array, "*batch"]
    """The least gap that the first plan needs, at its own sizes. If it is closed, another is chosen."""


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

    The first stack is chosen alike at every resolution, so that the stages of a search agree on it. `held`
    replaces that choice.
    """

    def __init__(
        self,
        machine: Machine,
        followed: FollowedJob,
        building: BuildRules,
        resolution: Resolution,
        wanted: Collection[str] = (),
        held: Choices | None = None,
    ) -> None:
        self.machine, self.building, self.allowed = machine, building, building.allowed
        self.resolution, self.wanted = resolution, [name for name in FIGURES if name in wanted]
        passages, self.zero = followed.passages, jnp.zeros_like(followed.reach)
        # A group of legs has a copy of the layout for each, but the parts have one size.
        layout = machine.mechanism.layout() if machine.duties else passages[0].branch.placed.layout
        slides = {**_slide_ranges_over(passages), **machine.slider_ranges}

        @cache
        def poses_for(counts: tuple[int, int]) -> list[SizingPoses]:
            return [SizingPoses.of(passage, layout, counts) for passage in passages]

        @cache
        def room_for(poses: int) -> Room:
            return Room(
                machine, _placement_for_gaps(passages, layout, poses), slides, self.allowed, self.zero
            )

        self.poses, self.room = poses_for(resolution.sizing_poses), room_for(resolution.gap_poses)
        # JAX differentiates a loop twice over if its start has no derivative.
        self.blank: Scalar = self.zero + 0 * layout.size
        rough = self._sized(poses_for(SCREENING.sizing_poses), self._flat_plan(), None)
        self.choice, reaches, self.leeway = self._first_choice(room_for(SCREENING.gap_poses), rough, held)
        start = rough._replace(plan=self.choice.plan)
        self.first_gap: Array | None = None
        if resolution.stack_rounds > 1:
            self.link_sizes, reaches, self.first_gap = self._rounds(start)
        else:
            self.link_sizes = self._passes(start)
            if resolution is not SCREENING:
                reaches = self.room.reaches(self._outlined(self.link_sizes.sizes, self.link_sizes.plan))
        self.reaches = reaches

    def _full(self, tree: T) -> T:
        """Return a pytree with every leaf in the batch's shape."""
        return jax.tree.map(
            lambda it: it | (self.zero > 0) if jnp.result_type(it) == jnp.bool_ else it + self.blank, tree
        )

    def _sized(self, poses: Sequence[SizingPoses], plan: Plan, earlier: LinkSizes | None) -> LinkSizes:
        """Return one pass of sizing. With no `earlier` sizes it is the rough one."""
        machine, allowed = self.machine, self.allowed
        samples = [
            it.solved(
                with_sizes(it.passage.machine, earlier, self.building)
                if earlier
                else replace(it.passage.machine, friction=None)
            )
            for it in poses
        ]
        point = working_point(machine, allowed) if earlier else None
        work = BatchWork(machine, samples, self.room.slides, point, self.zero, poses)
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

    def _passes(self, start: LinkSizes) -> LinkSizes:
        """Return the sizes after one round's passes, for the plan of `start`."""

        def one_pass(sizes: LinkSizes) -> LinkSizes:
            return self._sized(self.poses, sizes.plan, sizes)

        if self.resolution.sizing_passes == 1:
            return one_pass(start)
        step = simplified(one_pass)
        return jax.lax.fori_loop(0, self.resolution.sizing_passes, lambda _, it: step(it), start)

    def _first_choice(
        self, room: Room, rough: LinkSizes, held: Choices | None
    ) -> tuple[Choice, Reaches, Array]:
        """Return the first plan, the distances by which it was chosen, and `BuiltParts.leeway`."""
        sizes, least = (
            self._grown(rough.sizes, dict.fromkeys(rough.radii, FIRST_GROWTH)),
            self.building.clearance,
        )
        plan, reaches, gaps = self._cheapest(room, sizes, rough.plan, SCREENING.stacks)
        is_clear = smallest([WIDE_GAP, *needed_gaps(room.joined, plan, gaps)]) + self.zero >= least
        choice = self._full(Choice(plan, is_clear)).unless_held(held)
        rows = [
            where(choice.is_clear, it - least, WIDE_GAP) for it in needed_gaps(room.joined, choice.plan, gaps)
        ]
        rims = crank_rims(self.machine, self._with_headroom(sizes).pins, self.allowed)
        rows += [where(choice.plan.eccentrics[pin], -rim, rim) for pin, rim in rims.items()]
        return choice, reaches, jnp.stack([row + self.zero for row in rows or [WIDE_GAP]])

    def _rounds(self, start: LinkSizes) -> tuple[LinkSizes, Reaches, Array]:
        """Return the final sizes, the distances at the sizes before, and `BuiltParts.first_gap`.

        A design keeps its stack while that is clear, and any eccentric for good.
        """

        def one_round(
            number: Array, state: tuple[LinkSizes, Reaches, Array]
        ) -> tuple[LinkSizes, Reaches, Array]:
            earlier, _, first_gap = state
            plan, reaches, gaps = self._cheapest(
                self.room, earlier.sizes, earlier.plan, self.resolution.stacks
            )
            gap = smallest([WIDE_GAP, *needed_gaps(self.room.joined, earlier.plan, gaps)]) + self.zero
            kept = earlier.plan._replace(eccentrics=plan.eccentrics)
            plan = jax.tree.map(partial(where, gap >= self.building.clearance), kept, plan)
            plan = jax.tree.map(partial(where, number == 0), earlier.plan, plan)
            sizes = self._passes(earlier._replace(plan=self._full(plan)))
            return sizes, self._full(reaches), jnp.where(number == 1, gap, first_gap)

        unknown = self._full(self.room.unknown_reaches(self._outlined(start.sizes, start.plan)))
        return jax.lax.fori_loop(
            0, self.resolution.stack_rounds, simplified(one_round), (start, unknown, self.zero)
        )

    def _cheapest(
        self, room: Room, sizes: Sizes, earlier: Plan, stacks: int | None
    ) -> tuple[Plan, Reaches, Array]:
        """Return the cheapest plan that is clear at these sizes, with the distances and gaps that show it."""
        chosen = choose_eccentrics(self.machine, self._with_headroom(sizes).pins, self.allowed)
        eccentrics = {pin: it | earlier.eccentrics.get(pin, False) for pin, it in chosen.items()}
        parts = self._outlined(sizes, earlier._replace(eccentrics=eccentrics))
        reaches = room.reaches(parts)
        gaps, table = room.gaps(reaches, parts), stack_table(room.joined, self.building.planes, stacks)
        plan = (
            cheapest_clear(room.joined, table, gaps, self.building.clearance)
            if len(table.planes)
            else self._flat_plan()
        )
        return plan._replace(eccentrics=eccentrics), reaches, gaps

    def _with_headroom(self, sizes: Sizes) -> Sizes:
        return self._grown(sizes, dict.fromkeys(sizes.pins, HEADROOM))

    def _grown(self, sizes: Sizes, growths: dict[str, Scalar]) -> Sizes:
        """Return the sizes with each pin and eye that is not given larger by its factor."""
        given, pins = given_pins(self.machine, self.allowed), {}
        for name, (diameter, width, eye) in sizes.pins.items():
            growth = 1.0 if given[name].diameter else growths[name]
            pins[name] = Pin(diameter * growth, width, eye * growth)
        return sizes._replace(pins=pins)

    def _outlined(self, sizes: Sizes, plan: Plan) -> Parts:
        """Return the parts for the outlines, with their `HEADROOM`."""
        sizes = self._with_headroom(sizes)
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
            found,
            parts,
            room.slides,
            room.rims(parts),
            room.shaft_gaps(parts),
            gaps,
            needed_rows,
            self.choice.as_numbers(self.zero),
            self.leeway,
            needed_rows.min(0) if self.first_gap is None else self.first_gap,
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
