"""`analyze`: the motion, reactions and drive efforts of one machine over its stroke or its duties."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np

from explore.analysis.assembly import assemble
from explore.analysis.duty_tables import analyze_duties
from explore.analysis.job_legs import checked_legs
from explore.analysis.stroke_columns import check_column_names
from explore.analysis.stroke_grid import USUAL_INTERVALS, WIDEST_INTERVAL, largest_travel, table_progress
from explore.analysis.stroke_result import Analysis
from explore.analysis.stroke_tables import analyze_stroke
from explore.analysis.to_file import as_file
from explore.errors import InputError
from explore.formats import MAX_POSES
from explore.formats.limits import MAX_LINK_POSES, MAX_TURNS
from explore.formats.mechanism import MechanismFile
from explore.units import shown_in
from kernels import Machine, Motion
from kernels.interface import duty_named, fine_sweep_rows, load_cases

FINEST_ACCURACY, COARSEST_ACCURACY = 1e-12, 1e-2


def analyze(
    source: str | Path | MechanismFile | Machine,
    *,
    step: float | None = None,
    accuracy: float = 1e-10,
    settings: Sequence[str] = (),
) -> Analysis:
    """Solve a machine's motion and forces over its stroke or its duties, in float64.

    It keeps to the branch on which it starts, through any change points.

    Args:
        source: A mechanism file's path, a file that has been read, or one machine.
        step: The spacing of the table's rows, which changes no peak: in rad of a preset's crank, or as a
            share of a linkage's motion or of a duty's leg. The default is the file's, or else 1° or 0.01.
        accuracy: The largest error in any bar's length, as a share of it, from 1e-12 to 0.01.
        settings: Changes to the values of a file given by its path, each as `key=value`, as for `--set`.

    Returns:
        The tables of motion and forces, with their peaks.

    Raises:
        InputError: If the file, the machine or an argument is wrong.
        InfeasibleError: If the machine cannot make the motion or reach a pose. The message names the place.
    """
    file = as_file(source, settings)
    name, machine = file.source, file.machine
    if not machine.mechanism.structure.drives:  # A structure has one pose.
        machine = replace(machine, motion=Motion(0.0, 0.0))
    _check_options(machine, file.step if step is None else step, accuracy)
    check_column_names(machine, name)
    _check_size(machine, name, step or file.step, step)
    with jax.enable_x64(True), np.errstate(all="ignore"), shown_in(file.units):
        machine = assemble(machine, name)
        if machine.duties:
            return analyze_duties(machine, name, step, accuracy, file.units)
        rows = table_progress(float(machine.motion.travel), step or file.step)
        return analyze_stroke(machine, name, rows, accuracy, file.units)


def _check_size(machine: Machine, source: str, step: float, leg_step: float | None) -> None:
    """Refuse an analysis whose links, poses and load cases together would not fit into memory."""
    rows = round(abs(float(machine.motion.travel)) / step) + 1
    poses = max(rows, largest_travel(machine) / WIDEST_INTERVAL, USUAL_INTERVALS)
    if machine.duties:
        poses = 0
        for leg in checked_legs(machine, source):
            duty = duty_named(machine, leg.duty)
            if leg.sort == "move":
                poses += max(1 / leg_step if leg_step else duty.rows, USUAL_INTERVALS)
            elif leg.sort == "sweep":
                poses += fine_sweep_rows(duty) ** len(duty.sweep)
    links, cases = len(machine.mechanism.structure.topology.links), 1 + len(load_cases(machine))
    if links * poses * cases > MAX_LINK_POSES:
        factors = f"{links} links × {poses:,.0f} poses" + f" × {cases} cases" * (cases > 1)
        raise InputError(
            f"{source}: {'duty' if machine.duties else 'motion'}: {factors} is beyond the limit of "
            f"{MAX_LINK_POSES:,}. Give fewer rows, turns, legs or load cases."
        )


def _check_options(machine: Machine, step: float, accuracy: float) -> None:
    if not FINEST_ACCURACY <= accuracy <= COARSEST_ACCURACY:
        raise InputError(
            f"accuracy: {accuracy:g} is out of range. Give {FINEST_ACCURACY:g} to {COARSEST_ACCURACY:g}."
        )
    if not 0 < step < math.inf or abs(float(machine.motion.travel)) / step >= MAX_POSES:
        raise InputError(f"step: is {step:g} rad. Give a positive step that makes under {MAX_POSES:,} poses.")
    if largest_travel(machine) > MAX_TURNS * math.tau:
        raise InputError(f"motion: is beyond the limit of {MAX_TURNS} turns. Give its angles in rad.")
