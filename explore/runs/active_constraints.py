"""The active constraints of a front's designs: the names of their columns, and sentences about them."""

from __future__ import annotations

import pandas as pd

from explore.runs.records import StudyRecord
from explore.runs.verdict import format_measure
from explore.units import UNITS, column_name

GAIN_PREFIX = "gain_in_"
RELAXATION = 0.01
"""A gain is for relaxing a limit by this share of itself, or a limit of zero by so many SI units."""


def is_multiplier_column(name: str) -> bool:
    """Return whether a front's column comes from the Lagrange multipliers, and so is of that run alone."""
    return name.startswith(GAIN_PREFIX) or name in ("converged", "held_by", "critical_joints")


def gain_column(objective: str, rule: str, unit: str) -> str:
    """Return the name of the column with an objective's gain, in `unit`, from relaxing a rule."""
    return column_name(f"{GAIN_PREFIX}{objective}_by_{rule}", unit)


def describe_active_constraints(design: pd.Series, study: StudyRecord) -> list[str]:
    """Return sentences on the critical joints and active constraints of a front's row, the costliest first.

    There are none if the run has no multipliers, as after a sweep or without `polish`.
    """
    if "converged" not in design:
        return []
    if not design["converged"]:
        return ["It has no multipliers: it lies at a limit that has no gradient, or short of its optimum."]
    joints = [f"The peak reaction is set by {design['critical_joints']}."] * bool(design["critical_joints"])
    rules = [_gain_in_words(design, study, name) for name in design["held_by"].split(", ") if name]
    return joints + (rules or ["No rule holds it back."])


def _gain_in_words(design: pd.Series, study: StudyRecord, name: str) -> str:
    """Return a sentence on what relaxing the rule `name` gains in each objective."""
    rule = study.measures[name]
    limit = min(
        (end for end in (rule.low, rule.high) if end is not None),
        key=lambda end: abs(end - design[rule.column]),
    )
    relaxation = (
        f"{100 * RELAXATION:g} %" if limit else format_measure(rule, RELAXATION / UNITS[rule.unit].in_si)
    )
    gains = [
        f"{format_measure(it, gain)} of {it.label}"
        for it in study.objective_records
        if pd.notna(gain := design[gain_column(it.name, name, it.unit)])
    ] or ["more than the multipliers can tell"]
    return f"Easing {rule.label} by {relaxation} buys {' or '.join(gains)}."
