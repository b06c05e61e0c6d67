"""The tables of one sized design: its pins, members, eyes and checks, and its bill of materials."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from explore.analysis.stroke_columns import drives_of
from explore.detail.drives import cylinder_duty, cylinder_figures
from explore.detail.part_sizes import pieces, section_rules
from explore.detail.parts import fixed_shafts
from explore.detail.pins import PIN_RULES, eccentric_candidates, pin_names, pin_utilisations, ring_mass
from explore.detail.stack_rules import body_name
from explore.detail.stacked_design import StackedDesign
from explore.detail.stiffness import Give, gives
from explore.detail.strength import MEMBER_RULES, least_heights, least_size, profile, worst
from kernels.interface import actuators

PIN_COLUMNS = [
    *("force_N", "torque_Nm", "bending_Nm", "stall_force_N", "stall_torque_Nm", "stall_bending_Nm"),
    *(f"for_{rule}_m" for rule in PIN_RULES),
    *("diameter_m", "width_m", "eye_m", "throw_m"),
]
EYE_COLUMNS = ["joint", "body", "z_from_m", "z_to_m", "pin", "diameter_m", "allowed_bending_Pa"]
BILL_COLUMNS = [
    "part",
    "count",
    "length_m",
    "diameter_m",
    "bore_m",
    "height_m",
    "thickness_m",
    "wall_m",
    "mass_kg",
]


def pins_table(design: StackedDesign) -> pd.DataFrame:
    """Return a row per pin. Only an eccentric has a `throw_m`."""
    machine, allowed, rows = design.work.machine, design.allowed, {}
    cranks, built = eccentric_candidates(machine, allowed), design.parts.pins
    for name in pin_names(machine):
        load, pin = design.sized.pin_loads[name], built[name]

        def least(rule: str) -> float:
            return float(least_size(lambda it: worst(pin_utilisations(load, it, pin.width, allowed)[rule])))  # noqa: B023

        at_work, in_stall = zip(
            *map(design.envelope.peaks, (load.force, load.torque, load.bending)), strict=True
        )
        throw = cranks[name].throw(machine) if design.plan.eccentrics.get(name) else math.nan
        rows[name] = [*at_work, *in_stall, *map(least, PIN_RULES), *pin, throw]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=PIN_COLUMNS, dtype=float)
    return table if design.envelope.cycles else table.assign(for_fatigue_m=math.nan)


def members_table(design: StackedDesign) -> pd.DataFrame:
    """Return a row per member, such as `2 BD`. The sizes are each plate's, and the rest is of all."""
    machine, rows = design.work.machine, {}
    weighed = pieces(machine, design.sized, design.plan, design.allowed)
    masses = {it.name: float(it.mass.mass) for it in weighed if it.sort == "member"}
    for name, (member, _, _) in design.sized.bars.items():
        rules = section_rules(machine, member.link, design.allowed)[0]
        section = profile(design.sized.sizes.sections[name], rules)
        plates = int(design.plan.plates(member.link, design.allowed))
        loads = {
            "tension_N": member.tension,
            "compression_N": member.compression,
            "bending_Nm": member.bending,
            "twist_Nm": member.twist,
        }
        peaks = {column: design.envelope.peaks(plates * load) for column, load in loads.items()}
        rows[name] = {
            "link": member.link,
            "length_m": float(member.length),
            **{column: at_work for column, (at_work, _) in peaks.items()},
            **{f"stall_{column}": in_stall for column, (_, in_stall) in peaks.items()},
            "plates": plates,
            **{
                f"for_{it}_m": least
                for it, least in zip(MEMBER_RULES, least_heights(member, rules), strict=True)
            },
            "height_m": float(section.height),
            "thickness_m": float(section.thickness),
            "wall_m": float(section.wall) if rules.wall_ratio < 0.5 else math.nan,
            "mass_kg": masses[name],
        } | ({} if design.envelope.cycles else {"for_fatigue_m": math.nan})
    empty = pd.DataFrame(columns=["link", "length_m", "height_m", "mass_kg"])
    return pd.DataFrame.from_dict(rows, orient="index") if rows else empty


def cylinder_tables(design: StackedDesign) -> dict[str, dict[str, float]]:
    """Return `cylinder_figures` for each drive that is a cylinder, by its title."""
    machine, sizes = design.work.machine, design.sized.sizes.cylinders
    return {
        named.title: cylinder_figures(
            cylinder_duty(design.work, it), sizes[it.key], machine.ratings.get(it.drive.name), design.allowed
        )
        for it, named in zip(actuators(machine), drives_of(machine), strict=True)
        if it.ends
    }


def eyes_table(design: StackedDesign) -> pd.DataFrame:
    """Return a row per eye, in order along each pin. It is empty if there is no stack."""
    machine, allowed, rows = design.work.machine, design.allowed, []
    ground, pins = machine.mechanism.structure.topology.ground, design.parts.pins
    for name in pin_names(machine) if design.stack else ():
        own, is_split = [], name in design.split_pins
        for body, eye in design.sized.depths.eyes[name].items():
            near, far = map(float, eye.ends)
            spans = [(near, far)]
            if allowed.symmetric:
                spans = [(-far, far)] if near < 1e-9 else [(-far, -near), (near, far)]
            own += [(*span, "ground" if body == ground else body) for span in spans]
        rows += [
            (
                name,
                body,
                round(low, 9),
                round(high, 9),
                1 + (is_split and low > 0),
                pins[name].diameter,
                allowed.pin_bending,
            )
            for low, high, body in sorted(own, key=lambda eye: eye[0])
        ]
    return pd.DataFrame(rows, columns=EYE_COLUMNS).astype({"body": str})


def bill_table(design: StackedDesign) -> pd.DataFrame:
    """Return the bill of materials. The sizes are each piece's, and the mass is the whole row's."""
    return pd.DataFrame(_bill_rows(design), columns=BILL_COLUMNS).astype({"count": int}).round(6)


def _bill_rows(design: StackedDesign) -> Iterator[dict[str, Any]]:
    machine, allowed, pins, eyes = design.work.machine, design.allowed, design.parts.pins, eyes_table(design)
    for name, member in members_table(design).iterrows():
        sizes = {column: member[column] for column in BILL_COLUMNS if column in member}
        if allowed.section == "round":
            sizes |= {"diameter_m": sizes["height_m"], "height_m": math.nan, "thickness_m": math.nan}
        yield {"part": f"link {name}", "count": member["plates"], **sizes}
    rings = {
        (it.link, it.name): it.mass.mass
        for it in pieces(machine, design.sized, design.plan, allowed)
        if it.sort == "eye"
    }
    for name, places in design.sized.depths.eyes.items() if design.stack else ():
        pin, own = pins[name], eyes[eyes["joint"] == name]
        for body in places:
            is_frame = body == machine.mechanism.structure.topology.ground
            widths = (own["z_to_m"] - own["z_from_m"])[own["body"] == ("ground" if is_frame else str(body))]
            if rings.get((body, name)) != 0:  # A crank has no eye for its own sheave.
                yield {
                    "part": f"bearing {name} of the frame"
                    if is_frame
                    else f"eye {name} of {body_name(body)}",
                    "count": len(widths),
                    "length_m": round(float(np.max(widths)), 9),
                    "diameter_m": pin.eye,
                    "bore_m": pin.diameter,
                    "mass_kg": rings.get((body, name), ring_mass(pin.eye, pin.diameter, pin.width, allowed)),
                }
        first = own[own["pin"] == 1]
        length, count = round(first["z_to_m"].max() - first["z_from_m"].min(), 9), int(own["pin"].max())
        is_sheave, sort = (
            design.plan.eccentrics.get(name),
            "shaft" if name in fixed_shafts(machine) else "pin",
        )
        bore = pins[eccentric_candidates(machine, allowed)[name].shaft].diameter if is_sheave else 0.0
        yield {
            "part": f"{'sheave' if is_sheave else sort} {name}",
            "count": count,
            "length_m": length,
            "diameter_m": pin.diameter,
            "bore_m": bore or math.nan,
            "mass_kg": count * ring_mass(pin.diameter, bore, length, allowed),
        }
    for title, figures in cylinder_tables(design).items():
        sizes = {"length_m": figures["stroke_m"], "diameter_m": figures["rod_m"], "bore_m": figures["bore_m"]}
        yield {"part": f"{title}: stroke, rod and bore", "count": figures.get("count", 1), **sizes}


def stiffness_figures(design: StackedDesign) -> dict[str, float]:
    """Return the least stiffness at the working point, its sources' shares, and the most lost motion.

    It is empty if there is no working point, or no force there.
    """
    work, sized = design.work, design.sized
    if not work.point:
        return {}
    samples = [work.samples[place] for place in work.plain]
    each = gives(work, samples, sized.bars, sized.sizes, design.plan, design.allowed)
    give = Give(*(np.concatenate([np.ravel(it) for it in part]) for part in zip(*each, strict=True)))
    softest = Give(*(float(np.asarray(part)[np.argmax(give.compliance)]) for part in give))
    if not softest.compliance > 0:
        return {}
    shares = {f"share_of_{name}": getattr(softest, name) / softest.compliance for name in Give._fields[:3]}
    return {
        "stiffness_N_per_m": 1 / softest.compliance,
        **shares,
        "lost_motion_m": float(np.max(give.lost_motion)),
    }
