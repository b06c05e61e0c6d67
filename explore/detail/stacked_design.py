"""One design's sizes and stack, found together: the sizes decide what collides, and the stack what bends."""

from __future__ import annotations

from collections import OrderedDict
from dataclasses import replace
from typing import NamedTuple

import jax

from explore.analysis.stroke_result import Analysis
from explore.detail.allowables import ONE_SIDED, Allowables
from explore.detail.collisions import gaps_closed_over
from explore.detail.eyes import Plan
from explore.detail.layers import (
    Stack,
    UnsettledError,
    blocking_gaps,
    broken_by_given,
    describe_gaps,
    fewest_planes,
)
from explore.detail.part_sizes import SizedParts, size_parts
from explore.detail.parts import Parts
from explore.detail.pins import choose_eccentrics
from explore.detail.pose_envelope import AnalysedWork, PoseEnvelope
from explore.detail.stack_rules import Gap, JoinedBodies
from explore.detail.stall import Limits

MOST_ROUNDS = 20
"""Sizes are rounded up to whole steps, so they settle in a few rounds."""


class StackedDesign(NamedTuple):
    """A design's parts, sized for the offsets of its stack."""

    allowed: Allowables
    """With the sort of stack that was used."""
    work: AnalysedWork
    envelope: PoseEnvelope
    plan: Plan
    sized: SizedParts
    stack: Stack | None
    fault: str
    """Why there is no stack, or what is wrong with it."""

    @property
    def parts(self) -> Parts:
        """The sizes that decide the outlines."""
        return self.sized.sizes.parts(self.work.machine, self.plan, self.allowed)

    @property
    def split_pins(self) -> list[str]:
        """The pins and shafts that are a short one on each side of a symmetric stack."""
        return [pin for pin, turned in self.plan.turned.items() if turned and self.allowed.symmetric]


def stack_and_size(analysis: Analysis, allowed: Allowables) -> StackedDesign:
    """Return the design in the stack that is asked for, or else in the next that is clear.

    After a symmetric stack whose moving pins run through comes one in which they may be split, and then a
    one-sided one.
    """
    rounds = _Rounds(analysis, allowed)
    design = rounds.settle(allowed)
    if allowed.symmetric and design.fault:
        design = rounds.settle(allowed, stubs=True)
    if design.stack:
        return design
    if allowed.symmetric and not any(it.table == "planes" for it in allowed.given):
        other = rounds.settle(replace(allowed, stack=ONE_SIDED))
        if other.stack:
            fault = (
                f"No symmetric stack keeps the parts clear of each other: {design.fault}. So it is one-sided."
            )
            return other._replace(fault=f"{fault} {other.fault}".strip())
    return design._replace(
        fault=f"No stack of planes keeps the parts clear of each other: {design.fault}. Each pin is sized as "
        "if in a tight fork, which is too thin for any other stack. Move one of these joints out of that "
        "link's way, shorten the motion, or give the link a bend round it in CAD."
    )


class _Rounds:
    """Rounds of sizing and stacking, which share the loads while the drives' limits stay the same."""

    def __init__(self, analysis: Analysis, allowed: Allowables) -> None:
        self.analysis, self.allowed = analysis, allowed
        self.work = AnalysedWork.of(analysis, allowed)
        self.envelopes: dict[str, PoseEnvelope] = {}
        self.gaps: dict[str, set[Gap]] = {}

    def envelope_of(self, limits: Limits) -> PoseEnvelope:
        if (key := repr(limits)) not in self.envelopes:
            self.envelopes[key] = PoseEnvelope(self.work, limits, self.allowed)
        return self.envelopes[key]

    def sized(self, plan: Plan, earlier: StackedDesign | None, allowed: Allowables) -> StackedDesign:
        """Return the design as sized for this plan, with no stack yet."""
        with jax.enable_x64(True):
            sized = size_parts(self.work, self.envelope_of, plan, earlier and earlier.sized.sizes, allowed)
        assert isinstance(sized.envelope, PoseEnvelope)
        chosen = choose_eccentrics(self.work.machine, sized.sizes.pins, allowed)
        # A crank that has once been too short stays an eccentric, or the rounds might never end.
        eccentrics = {pin: bool(it or plan.eccentrics.get(pin)) for pin, it in chosen.items()}
        plan = plan._replace(eccentrics=dict(eccentrics))
        return StackedDesign(allowed, self.work, sized.envelope, plan, sized, None, "")

    def closed_gaps(self, design: StackedDesign, allowed: Allowables) -> set[Gap]:
        if (key := repr((design.parts, allowed.stack))) not in self.gaps:
            self.gaps[key] = gaps_closed_over(self.analysis, design.parts, allowed)
        return self.gaps[key]

    def settle(self, allowed: Allowables, stubs: bool = False) -> StackedDesign:
        """Return the design once a round changes nothing. With no stack, its fault names what collides."""
        joined = JoinedBodies.of(self.work.machine, allowed)._replace(stubs=stubs)
        given = joined.fixed_planes
        flat = Plan(OrderedDict((body, given.get(body, 1)) for body in joined.bodies), {}, {})
        design = first = self.sized(flat, None, self.allowed)
        closed = set[Gap]()
        for _ in range(MOST_ROUNDS):
            now = self.closed_gaps(design, allowed)
            # What has once collided stays apart, for the same reason.
            closed = now if len(given) == len(joined.bodies) else closed | now
            plan, doubt = _plan_and_doubt(joined, closed)
            if plan is None:
                return first._replace(fault=doubt)
            earlier, design = (
                design,
                self.sized(plan._replace(eccentrics=design.plan.eccentrics), design, allowed),
            )
            if design.plan.eccentrics != earlier.plan.eccentrics:
                closed = set()
            elif design.plan == earlier.plan and design.sized.sizes == earlier.sized.sizes:
                break
        else:
            doubt = "The sizes and the stack have not settled, so the parts may collide or be too weak."
        if broken := broken_by_given(joined, closed):
            doubt = f"On the given planes, {describe_gaps(joined, broken)}. Change sizing.planes. {doubt}"
        return design._replace(stack=Stack.of(design.plan, joined), fault=doubt.strip())


def _plan_and_doubt(joined: JoinedBodies, closed: set[Gap]) -> tuple[Plan | None, str]:
    """Return a plan and any doubt about it, or else None and the reason."""
    try:
        if plan := fewest_planes(joined, closed):
            return plan, ""
        return None, describe_gaps(joined, blocking_gaps(joined, closed)) or "the given planes allow none"
    except UnsettledError as error:
        return error.plan, str(error) if error.plan else "there are too many to tell whether any does"
