"""Which rules and joints hold a design of a front back, in words."""

from __future__ import annotations

import pandas as pd

from explore.runs.records import StudyRecord
from explore.runs.verdict import shown
from explore.units import UNITS, column_name

GAIN_PREFIX = "gain_in_"
RELAXATION = 0.01
"""What a gain is for: this share of a limit, or so many SI units of a limit of zero."""


def is_holding_column(name: str) -> bool:
    """Whether a front's column comes from the multipliers, which hold for that run alone."""
    return name.startswith(GAIN_PREFIX) or name in ("converged", "held_by", "critical_joints")


def gain_column(objective: str, rule: str, unit: str) -> str:
    return column_name(f"{GAIN_PREFIX}{objective}_by_{rule}", unit)


def held_back(design: pd.Series, study: StudyRecord) -> list[str]:
    """Sentences about one row of a front, the limit that costs most first. None if it has no such columns."""
    if "converged" not in design:
        return []
    if not design["converged"]:
        return ["It has no multipliers: it lies at a limit that has no gradient, or short of its optimum."]
    joints = [f"The peak reaction is set by {design['critical_joints']}."] * bool(design["critical_joints"])
    rules = [_gain_in_words(design, study, name) for name in design["held_by"].split(", ") if name]
    return joints + (rules or ["No rule holds it back."])


def _gain_in_words(design: pd.Series, study: StudyRecord, name: str) -> str:
    rule = study.measures[name]
    limit = min(
        (end for end in (rule.low, rule.high) if end is not None),
        key=lambda end: abs(end - design[rule.column]),
    )
    relaxation = f"{100 * RELAXATION:g} %" if limit else shown(rule, RELAXATION / UNITS[rule.unit].in_si)
    gains = [
        f"{shown(it, gain)} of {it.label}"
        for it in study.objective_records
        if pd.notna(gain := design[gain_column(it.name, name, it.unit)])
    ] or ["more than the multipliers can tell"]
    return f"Easing {rule.label} by {relaxation} buys {' or '.join(gains)}."
