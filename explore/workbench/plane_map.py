"""The map: a measure for every place of one joint, and the way in which each free joint improves it."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import ndimage

from explore.errors import InputError
from explore.export.style import axis_unit
from explore.units import UNITS, in_own_units
from explore.workbench.draft import Draft
from explore.workbench.live_job import LiveJob
from explore.workbench.locks import Places, moved_joints
from explore.workbench.outline import Outline
from explore.workbench.programs import MAPPING, LivePrograms
from explore.workbench.results import describe_limit

CELLS = 200
"""Along each side of the map."""
ALLOWED, CANNOT_MOVE, FIRST_LIMIT = 0, 1, 2
"""The codes of the cells. Each limit has one, from the last of these on."""
COLOUR_LEVELS = 9
FEWEST_FOR_CONTRAST = 30
"""With so many allowed cells, half of the colours go to their range of values."""
DIRECTIONS = 48
PROBE = 0.004
"""How far a joint is moved to find its direction, as a share of the drawing's size."""
NOISE = 2e-5
"""A change below this share of a measure or of a limit may be float32's rounding."""


def _job_with(draft: Draft, measure: str, joints: Sequence[str]) -> LiveJob:
    job = draft.require_job()
    if measure not in job.measures or not set(joints) <= draft.outline.joints.keys():
        raise InputError(f"{draft.name}: has no such joint or measure. Choose another.")
    return job


def _breaches(job: LiveJob, measures: Mapping[str, np.ndarray]) -> Float[np.ndarray, "limit design"]:
    count = len(measures["peak_reaction"])
    return np.reshape([constraint.breach(measures) for constraint in job.constraints], (-1, count))


@in_own_units
def plane_map(
    draft: Draft, programs: LivePrograms, joint: str, measure: str, box: Sequence[float]
) -> dict[str, Any]:
    """Return a measure and the limit most broken, for a joint at the middle of each cell of a grid.

    The `box` has its left, bottom, right and top (m). The rows run from the top down. Each cell is the design
    that dragging the joint there gives, so any locked lengths hold.
    """
    job = _job_with(draft, measure, [joint])
    programs.solve(job, MAPPING, job.columns({}))  # Spares the work below while it compiles.
    left, bottom, right, top = box
    shares = (np.arange(CELLS) + 0.5) / CELLS
    places = (left + (right - left) * shares + 1j * (top + (bottom - top) * shares)[:, None]).ravel()
    moved, closed = moved_joints(draft.outline, joint, places)
    solved = programs.solve(job, MAPPING, job.columns(moved))

    moves = closed & (solved.outcome.status == 0)
    breaches = np.vstack([np.zeros(len(places)), _breaches(job, solved.measures)])
    worst = breaches.argmax(0)
    codes = np.where(moves, np.where(worst == 0, ALLOWED, worst - 1 + FIRST_LIMIT), CANNOT_MOVE)

    unit, maximise = job.measures[measure].unit, job.measures[measure].maximise
    values = np.where(moves, solved.measures[measure], np.nan) / UNITS[unit].in_si
    known = np.isfinite(values)
    allowed = known & (codes == ALLOWED)
    levels = _levels(values, known, allowed)
    scale = axis_unit(unit, max(map(abs, levels[1:-1]), default=0.0))
    best = None
    if (open_to_it := allowed & _may_go(draft.outline, joint, places)).any():
        at = places[np.where(open_to_it, -values if maximise else values, np.inf).argmin()]
        best = [at.real, at.imag]
    names = ["", "locks, or misses a pose" if job.machine({}).poses else "locks, or nearly locks"]
    names += [f"{it.measure.replace('_', ' ')} {describe_limit(job, it)}" for it in job.constraints]
    return {
        "joint": joint,
        "measure": measure,
        "box": box,
        "cells": CELLS,
        "values": _packed(values * scale.factor, "<f4"),
        "codes": _packed(codes, "<u2"),
        "unit": scale.label,
        "levels": [level * scale.factor for level in levels],
        "maximise": maximise,
        "best": best,
        "regions": [
            {"code": code, "name": names[code]} | _deepest_cell(codes, code, places)
            for code in np.unique(codes[codes != ALLOWED]).tolist()
        ],
    }


def _beyond_range(outline: Outline, joint: str, places: Places) -> Float[np.ndarray, "axis place"]:
    """Return how far places lie outside a joint's range, as a share of the drawing's size."""
    ranges = outline.free.get(joint, [(-np.inf, np.inf)] * 2)
    along = zip((places.real, places.imag), ranges, strict=True)
    return np.array([np.maximum(low - at, at - high) for at, (low, high) in along]) / outline.size


def _may_go(outline: Outline, joint: str, places: Places) -> Bool[np.ndarray, " place"]:
    """Return which places are offered to a joint. To move a load that is not free would change the job."""
    if joint not in outline.free and any(load["joint"] == joint for load in outline.loads):
        return np.zeros(len(places), bool)
    return np.asarray((_beyond_range(outline, joint, places) <= 0).all(0))


def _packed(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _levels(
    values: Float[np.ndarray, " cell"], known: Bool[np.ndarray, " cell"], allowed: Bool[np.ndarray, " cell"]
) -> list[float]:
    """Return the values at even steps of colour. They are quantiles, since a peak soars near a dead point."""
    if not known.any():
        return []
    groups = [known, allowed] if allowed.sum() >= FEWEST_FOR_CONTRAST else [known]
    spread = [np.quantile(values[group], np.linspace(0, 1, 101)) for group in groups]
    return np.quantile(spread, np.linspace(0, 0.96, COLOUR_LEVELS)).tolist()


def _deepest_cell(codes: Int[np.ndarray, " cell"], code: int, places: Places) -> dict[str, Any]:
    """Return the place (m) in a region that is farthest from its edge, and that distance in cells."""
    depths = ndimage.distance_transform_cdt(np.pad((codes == code).reshape(CELLS, CELLS), 1))[1:-1, 1:-1]
    at = places[depths.argmax()]
    return {"at": [at.real, at.imag], "depth": int(depths.max())}


def improvements(draft: Draft, programs: LivePrograms, measure: str, joints: Sequence[str]) -> dict[str, Any]:
    """Return for each joint the direction (rad) in which it improves a measure most, and the share gained.

    It tries a ring of short moves, since a peak has kinks where a gradient misleads. A move may not leave the
    joint's range, break a limit that is met, or break one further. A joint that cannot improve gets None.
    """
    job, outline = _job_with(draft, measure, joints), draft.outline
    angles = np.arange(DIRECTIONS) * 2 * np.pi / DIRECTIONS
    # The first is the drawing itself, by the same model.
    steps = np.append(0, PROBE * outline.size * np.exp(1j * angles))
    found: dict[str, Any] = {}
    rings = {joint: complex(*outline.joints[joint]) + steps for joint in joints}
    moves = [moved_joints(outline, joint, ring) for joint, ring in rings.items()]
    if not moves:
        return found
    solved = programs.solve(job, MAPPING, np.hstack([job.columns(moved) for moved, _ in moves]))
    costs = solved.measures[measure] * (-1 if job.measures[measure].maximise else 1)
    breaches = _breaches(job, solved.measures)
    for number, (joint, (_, closed)) in enumerate(zip(rings, moves, strict=True)):
        own = slice(number * len(steps), (number + 1) * len(steps))
        drawn = costs[own][0]
        if not np.isfinite(drawn):
            continue
        excess = np.vstack([breaches[:, own], _beyond_range(outline, joint, rings[joint])])
        keeps = closed & (excess <= np.maximum(excess[:, :1], 0) + NOISE).all(0)
        gains = np.where(keeps, np.nan_to_num(drawn - costs[own]), 0)[1:] / (abs(drawn) or 1.0)
        best = int(gains.argmax())
        found[joint] = {"angle": angles[best], "gain": float(gains[best])} if gains[best] > NOISE else None
    return found
