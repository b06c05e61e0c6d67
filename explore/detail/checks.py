"""Each rule's utilisation for each part, for one design or a batch, and one design's table of them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from explore.detail.allowables import Allowables
from explore.detail.drives import cylinder_duty, stalled_rod
from explore.detail.eyes import Plan
from explore.detail.part_sizes import SizedParts, section_rules
from explore.detail.pins import all_utilisations, pin_utilisations
from explore.detail.stacked_design import StackedDesign
from explore.detail.strength import MEMBER_RULES, utilisations
from kernels import Scalar
from kernels.interface import actuators

RULE_NAMES = {"in_plane": "buckling in the plane", "out_of_plane": "buckling out of the plane"}
CHECK_COLUMNS = ["part", "rule", "utilisation", "duty", "where"]


def all_checks(sized: SizedParts, plan: Plan, allowed: Allowables) -> Iterator[tuple[str, str, Scalar]]:
    """Yield each part's name with a rule and its utilisation, which is 1 at the limit."""
    work, sizes = sized.envelope.work, sized.sizes
    built = sizes.parts(work.machine, plan, allowed).pins
    for name, pin in sizes.pins.items():
        # An eccentric's strap keeps the plain eye's section.
        load = sized.pin_loads[name]
        found = all_utilisations(load, pin, allowed) | pin_utilisations(load, *built[name][:2], allowed)
        yield from ((f"pin {name}", rule, value) for rule, value in found.items())
    for name, (member, _, _) in sized.bars.items():
        each = utilisations(
            member, sizes.sections[name], section_rules(work.machine, member.link, allowed)[0]
        )
        yield from (
            (f"link {name}", RULE_NAMES.get(it, it), value)
            for it, value in zip(MEMBER_RULES, each, strict=True)
        )
    for actuator in (actuator for actuator in actuators(work.machine) if actuator.ends):
        size = sizes.cylinders[actuator.key]
        rod, rules = stalled_rod(cylinder_duty(work, actuator), size, allowed)
        yielding, buckling, *_ = utilisations(rod, size.rod, rules)
        yield from ((f"{actuator.key} rod", *pair) for pair in (("yield", yielding), ("buckling", buckling)))


def checks_table(design: StackedDesign) -> pd.DataFrame:
    """Return a row per part and rule, with the duty and the pose at which its utilisation is largest."""
    envelope, rows = design.envelope, []
    for part, rule, values in all_checks(design.sized, design.plan, design.allowed):
        if "fatigue" in rule:
            place = ", ".join(duty or "stroke" for duty in envelope.cycles), "all cycles"
        elif np.ndim(values):
            place = envelope.describe(int(np.argmax(values)))
        else:
            place = ("stall", "at its longest") if part.endswith(" rod") else ("", "the mean of a stroke")
        if envelope.cycles or "fatigue" not in rule:
            rows.append((part, rule, float(np.max(values)) + 0.0, *place))
    return pd.DataFrame(rows, columns=CHECK_COLUMNS)


def describe_place(duty: str, where: str) -> str:
    """Return a check's duty and pose as one text. The duty is left out if the pose names it."""
    return where if duty in where else ", ".join(filter(None, [duty, where]))
