"""The active constraints of a front's designs: the names of their columns, and sentences about them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd
from jaxtyping import Float

from explore.runs.records import StudyRecord
from explore.runs.verdict import format_measure
from explore.units import UNITS, column_name

GAIN_PREFIX = "gain_in_"
RELAXATION = 0.01
"""A gain is for relaxing a limit by this share of itself, or a limit of zero by so many SI units.

A bound is moved by this share of its variable's range.
"""
LINEAR_GAIN = 0.05
"""A first-order gain is stated only up to this share of its objective."""
ROUGH_IMBALANCE = 0.1
"""Multipliers that leave more of the gradients unbalanced give no gains."""
MULTIPLIER_COLUMNS = ("converged", "imbalance", "held_by", "held_by_bounds", "critical_joints")


def is_multiplier_column(name: str) -> bool:
    """Return whether a front's column comes from the Lagrange multipliers, and so is of that run alone."""
    return name.startswith(GAIN_PREFIX) or name in MULTIPLIER_COLUMNS


def gain_column(objective: str, rule: str, unit: str) -> str:
    """Return the name of the column with an objective's gain, in `unit`, from relaxing a rule."""
    return column_name(f"{GAIN_PREFIX}{objective}_by_{rule}", unit)


def bound_gain_column(objective: str, variable: str, unit: str) -> str:
    """Return the name of the column with an objective's gain, in `unit`, from moving a variable's bound."""
    return gain_column(objective, f"bound_{variable}", unit)


def describe_active_constraints(design: pd.Series, study: StudyRecord) -> list[str]:
    """Return sentences on the joints, limits and bounds that hold a front's row, the costliest first.

    There are none if the run has no multipliers, as after a sweep or without `polish`.
    """
    if "converged" not in design:
        return []
    rules, bounds = (
        list(filter(None, design.get(it, "").split(", "))) for it in ("held_by", "held_by_bounds")
    )
    sentences = [f"The peak reaction is set by {design['critical_joints']}."] * bool(
        design["critical_joints"]
    )
    if bounds:
        sentences.append(f"It sits on {' and '.join(map(_bound_in_words, bounds))}.")
    if not design["converged"] and not design.get("imbalance", 1) <= ROUGH_IMBALANCE:
        limits = (
            f" It is also at its limits on {', '.join(study.measures[it].label for it in rules)}."
            * bool(rules)
        )
        return [
            *sentences,
            f"It lies on a jump of the model, or short of its optimum, so no gains are given.{limits}",
        ]
    eased: list[tuple[Callable[[float], str], Callable[..., str]]] = [
        (partial(_limit_eased, design, study, name), partial(gain_column, rule=name)) for name in rules
    ]
    eased += [
        (partial(_bound_eased, it), partial(bound_gain_column, variable=it.rpartition(" ")[0]))
        for it in bounds
    ]
    records = study.objective_records
    gains = np.array(
        [[design[column(it.name, unit=it.unit)] for it in records] for _, column in eased], float
    )
    for at in np.argsort([-each[0] for each in gains], kind="stable"):
        share = _share_that_holds(gains[at], design[[it.column for it in records]].to_numpy(float))
        sentences.append(
            f"Easing {eased[at][0](share * RELAXATION)} buys {_gains_in_words(share * gains[at], study)}."
        )
    return sentences + ["No limit or bound holds it back."] * (not eased)


def _share_that_holds(
    gains: Float[np.ndarray, " objective"], values: Float[np.ndarray, " objective"]
) -> float:
    """Return the power of ten by which to shorten a step, so that no gain passes `LINEAR_GAIN`."""
    largest = np.nanmax(gains[values != 0] / abs(values[values != 0]), initial=LINEAR_GAIN)
    return float(10 ** -np.ceil(np.log10(largest / LINEAR_GAIN)))


def _bound_eased(bound: str, relaxation: float) -> str:
    return f"{_bound_in_words(bound)} by {100 * relaxation:g} % of its range"


def _bound_in_words(bound: str) -> str:
    """Return an entry of `held_by_bounds`, such as `a_x min`, as a phrase."""
    variable, _, side = bound.rpartition(" ")
    return f"the {'lower' if side == 'min' else 'upper'} bound of {variable}"


def _limit_eased(design: pd.Series, study: StudyRecord, name: str, relaxation: float) -> str:
    """Return a phrase that names a rule, and how far its gains are for."""
    rule = study.measures[name]
    limit = min(
        (end for end in (rule.low, rule.high) if end is not None),
        key=lambda end: abs(end - design[rule.column]),
    )
    step = f"{100 * relaxation:g} %" if limit else format_measure(rule, relaxation / UNITS[rule.unit].in_si)
    return f"{rule.label} by {step}"


def _gains_in_words(gains: Iterable[float], study: StudyRecord) -> str:
    known = [
        f"{format_measure(it, gain)} of {it.label}"
        for it, gain in zip(study.objective_records, gains, strict=True)
        if pd.notna(gain)
    ]
    return " or ".join(known) or "more than the multipliers can tell"
