"""Running a study from end to end, into a folder from which it can resume."""

from __future__ import annotations

import hashlib
import inspect
import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from threading import Event
from typing import NamedTuple

import numpy as np

from explore.errors import InfeasibleError
from explore.problem.definition import Study
from explore.problem.problem import OptimisationProblem
from explore.problem.registry import study_names
from explore.problem.study_file import doubt_tolerances, read_problem
from explore.problem.study_text import study_text
from explore.runs.equipment import card_strategies, choose_devices, name_hardware
from explore.runs.finalists import choose_finalists
from explore.runs.folder import (
    CHECKPOINTS,
    keep_finished,
    load_checkpoint,
    lock_folder,
    remove,
    remove_other_kinds,
    save_checkpoint,
    without_budget,
    write_feasible,
)
from explore.runs.publishing import build_run
from explore.runs.run import Run, save_run
from explore.search.evaluator import Evaluator, Points
from explore.search.plan import Plan
from explore.search.scheduling import KindSearch, search_all
from explore.search.stages import advance
from explore.search.state import SearchState
from explore.search.workers import Workers, workers_at
from kernels import Status

CHECKPOINT_SECONDS = 5
"""The least time between two checkpoints of a search that goes on."""
DRAWN_SEEDS = 8
"""The strategies that start at a job file's drawn design."""


class Watcher(NamedTuple):
    """One who follows a run as it goes."""

    see: Callable[[KindSearch, SearchState], None]
    """Receives each state of each kind's search, on any thread."""
    stop: Event
    """Set it to have the run write the fronts that it has so far."""


def run_study(
    study: str | Path | Study,
    out: str | Path,
    changes: Iterable[str] = (),
    *,
    settings: str | Path | None = None,
    device: str = "auto",
    scheduler: str | None = None,
    keep_feasible: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> Run:
    """Optimise each kind of a study, and write the verified Pareto fronts, their plot and a report.

    After an interruption, the same call resumes from the checkpoints in `out`. With a higher `effort`, or
    with a `time`, it continues a finished run. Without a `time`, the same seed gives the same fronts on the
    same type of processor with the same versions, whatever the number of cores or workers. Call
    `prepare_process` first, so that all the cores are used.

    Args:
        study: A built-in study's name, a study or job `.toml`, a `.py` script (which is run), or a `Study`.
        out: The run's folder, which is made if need be.
        changes: Settings as `key=value`, such as `"stroke=300 mm"`, which override the files'.
        settings: A study file with the settings for a script or a `Study`.
        device: `cpu`, `gpu`, or `auto`, which takes the GPUs if JAX finds any.
        scheduler: The address of a dask scheduler, whose workers then do the search.
        keep_feasible: Whether to write every feasible sample to `out/feasible`, with its screening values.
        overwrite: Whether to replace the results of other settings in `out`.
        progress: Whether to show progress on standard error.

    Returns:
        The results, as `load_run` would read them from `out`.

    Raises:
        InputError: If the input is wrong, `out` cannot be used, or a device or the cluster fails.
        InfeasibleError: If no kind has a feasible design. The message gives the nearest miss.
    """
    problem = read_problem(study, settings, changes)
    doubt_tolerances(problem)
    return run_problem(problem, Path(out), device, scheduler, keep_feasible, overwrite, progress)


def run_problem(
    problem: OptimisationProblem,
    folder: Path,
    device: str,
    scheduler: str | None,
    keep_feasible: bool,
    overwrite: bool,
    progress: bool,
    watcher: Watcher | None = None,
) -> Run:
    """Do the work of `run_study`, for a problem that has been read."""
    remote, began = scheduler is not None, time.monotonic()
    deadline = began + (problem.search.time or math.inf)
    text = study_text(problem, comment=_script_note(problem.study))
    devices, gpus = choose_devices(device, remote)
    # A checkpoint counts the samples that failed by their status, so another list of those will not do.
    identity = hashlib.sha256(
        f"{version('assur4')} {len(Status)} {keep_feasible} {gpus} {without_budget(text)}".encode()
    ).hexdigest()
    with workers_at(scheduler, device) as workers, lock_folder(folder, text, overwrite) as goes_on:
        hardware = name_hardware(devices, device, scheduler, progress)
        problem, seeds, races = choose_finalists(
            problem, devices, folder / CHECKPOINTS, identity, progress, deadline
        )
        if keep_feasible:
            remove_other_kinds(folder, problem)
        evaluators = [Evaluator(problem, kind, devices) for kind in problem.kinds]
        width = card_strategies(workers, evaluators[0], gpus, folder, identity) if gpus and evaluators else 0
        kinds = [_resume(folder, identity, it, width, seeds.get(it.kind), goes_on) for it in evaluators]
        search_kind = partial(_search, workers, folder, identity, keep_feasible, watcher)
        searches = search_all(kinds, search_kind, progress, remote, deadline, "explore.report.page")
        run = build_run(problem, list(zip(evaluators, searches, strict=True)), folder, races)
        hardware += [fault for evaluator in evaluators for fault in evaluator.faults]
        run = replace(run, study=replace(run.study, hardware=hardware))
        if run.front.empty:
            remove(folder / CHECKPOINTS)
            raise InfeasibleError(
                f"no design is feasible. Relax the rule to blame with --set limits.NAME.max=... or .min=..., "
                f"or search longer with --set effort={4 * problem.search.effort or 1:g}.\n\n{run.summary()}"
            )
        save_run(run)
        from explore.report.page import write_report  # Its libraries would delay the first batch.

        write_report(run)
        keep_finished(folder)
    return run


def _script_note(study: Study) -> str:
    """Return a comment with the name and hash of the study's script, or "" if it is built in or has none.

    It goes into the study file, since a changed script is another study, though its settings read the same.
    """
    source = Path(inspect.getsourcefile(study.machine) or "") if inspect.isfunction(study.machine) else Path()
    if not source.is_file() or (study.name in study_names() and source.parent.name == "studies"):
        return ""
    digest = hashlib.sha256(source.read_bytes()).hexdigest()[:12]
    return f"Settings of the script {source.name} (SHA-256 {digest}). Pass this file to it with --settings."


def _drawn_seeds(evaluator: Evaluator) -> Points | None:
    """Return copies of the kind's drawing, if it has one."""
    drawn = evaluator.problem.drawing(evaluator.kind)
    return (
        np.repeat(evaluator.problem.point_at(evaluator.kind, drawn), DRAWN_SEEDS, axis=1) if drawn else None
    )


def _checkpoint(folder: Path, evaluator: Evaluator) -> Path:
    return folder / CHECKPOINTS / f"{evaluator.kind}.npz"


def _resume(
    folder: Path, identity: str, evaluator: Evaluator, on_cards: int, raced: Points | None, goes_on: bool
) -> KindSearch:
    path = _checkpoint(folder, evaluator)
    start = load_checkpoint(path, identity, SearchState.empty(evaluator, _drawn_seeds(evaluator), raced))
    if goes_on:
        save_checkpoint(path, identity, start := start.reopened())
    return KindSearch(evaluator, Plan.of(evaluator.problem, evaluator.kind, on_cards), start)


def _search(
    workers: Workers,
    folder: Path,
    identity: str,
    keep_feasible: bool,
    watcher: Watcher | None,
    kind: KindSearch,
    deadline: float,
) -> Iterator[SearchState]:
    """Yield the states of one kind's search, and save a checkpoint now and then, and at its end."""
    keep = partial(write_feasible, folder, kind.evaluator) if keep_feasible else None
    search, saved, path = kind.start, 0.0, _checkpoint(folder, kind.evaluator)
    stop = watcher.stop if watcher else None
    for search in advance(kind.evaluator, workers, kind.plan, kind.start, keep, deadline, stop):
        if watcher:
            watcher.see(kind, search)
        if time.monotonic() > saved + CHECKPOINT_SECONDS:
            save_checkpoint(path, identity, search)
            saved = time.monotonic()
        yield search
    save_checkpoint(path, identity, search)
