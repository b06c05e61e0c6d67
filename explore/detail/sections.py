"""The section of each member of one design, as a table."""

import numpy as np
import pandas as pd

from explore.analysis.stroke_result import Analysis
from explore.analysis.stroke_solver import slide_ranges
from explore.detail.allowables import Allowables
from explore.detail.link_forces import Action, link_actions
from explore.detail.members import all_members
from explore.detail.strength import Member, least_heights, profile
from explore.units import format_quantity

_FORCES = ("tension", "compression", "shear", "bending")


def size_member(member: Member, allowed: Allowables) -> dict[str, float]:
    least = least_heights(member, allowed)
    section = profile(allowed.rounded_up(max(least)), allowed)
    return {
        "link": member.link,
        "length_m": float(member.length),
        "tension_N": np.max(member.tension) + 0.0,
        "compression_N": np.max(member.compression) + 0.0,
        "bending_Nm": np.max(member.bending),
        **dict(zip(("for_yield_m", "for_in_plane_m", "for_out_of_plane_m"), least, strict=True)),
        "height_m": section.height,
        "thickness_m": section.thickness,
        "wall_m": section.wall if allowed.wall_ratio < 0.5 else np.nan,
        "mass_kg": allowed.density * section.area * float(member.length),
    }


def size_members(analysis: Analysis, allowed: Allowables) -> tuple[pd.DataFrame, list[str]]:
    """A row per member, named as in `2 BD` or `3 arm to E`, and a caution where the spread of a mass matters.

    A mass is spread along its whole beam. If its inertia says that it is more compact, the worse counts.
    """
    layout, slides = analysis.machine.mechanism.layout(), slide_ranges(analysis.states["step"].placed)
    actions = link_actions(analysis)
    masses, rows, doubtful = analysis.machine.masses, {}, {}
    compacted = {link: list(map(_compact, own)) for link, own in actions.items() if link in masses}
    compact = {(it.link, it.name): it for it, _, _ in all_members(layout, slides, compacted)}
    for member, _, _ in all_members(layout, slides, actions):
        other = compact.get((member.link, member.name), member)
        worse = member._replace(**{it: np.maximum(getattr(member, it), getattr(other, it)) for it in _FORCES})
        mass, name = masses.get(member.link), f"{member.link} {member.name}"
        rows[name] = size_member(worse if mass and mass.inertia else member, allowed)
        height = size_member(worse, allowed)["height_m"] if mass and not mass.inertia else 0.0
        if height > rows[name]["height_m"]:
            doubtful[name] = f"{name} would need {format_quantity(height, 'm')}"
    caution = (
        "A mass with no inertia is taken as spread evenly along its link. If it sat at its centre, "
        f"{', and '.join(doubtful.values())}. Give its inertia under [mass] to say how it lies."
    )
    empty = pd.DataFrame(columns=["link", "length_m", "height_m", "mass_kg"])
    return pd.DataFrame.from_dict(rows, orient="index") if rows else empty, [caution] * bool(doubtful)


def _compact(action: Action) -> Action:
    """A mass spread no further than its inertia says."""
    spread = action.spread
    return action._replace(spread=spread._replace(fill=0.0)) if spread and np.any(spread.mass) else action
