"""An `Analysis` as the poses that a page draws. They serve wherever no compiled program does."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np

from explore.analysis.stroke_result import Analysis
from explore.problem.stored_poses import LEG_POSES, STORED_POSES, pose_columns
from explore.report.page_design import PageDesign
from kernels.interface import job_progress, legs_of, lowest_coordinates


def analysed_design(analysis: Analysis) -> PageDesign:
    """Return some even steps of the plain stroke or of each leg, without those that have no bounded force."""
    machine = analysis.machine
    parts = analysis.legs or (analysis,)
    duties = [leg.duty for leg in legs_of(machine)] if analysis.legs else [""]
    tables = []
    for number, (part, duty) in enumerate(zip(parts, duties, strict=True)):
        state, progress = part.states["step"], part.case_progress["step"]
        with jax.enable_x64(True), np.errstate(all="ignore"):
            bottom = lowest_coordinates(machine, state.placed, jnp.asarray(progress))
            columns = pose_columns(machine, state, bottom, np.array(duty))
        columns["progress"] = job_progress(number, progress, len(parts)) if analysis.legs else progress
        wanted = np.linspace(progress[0], progress[-1], LEG_POSES if analysis.legs else STORED_POSES)
        rows = np.unique(abs(progress[:, None] - wanted).argmin(0))
        tables.append({name: np.broadcast_to(it, progress.shape)[rows] for name, it in columns.items()})
    poses = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    bounded = np.isfinite(list(poses.values())).all(0)
    poses = {name: values[bounded] for name, values in poses.items()}
    return PageDesign(machine, poses, np.full(bounded.sum(), "step"))
