"""Running a study from end to end, into a folder from which it can resume."""

from __future__ import annotations

import hashlib
import importlib
import inspect
import time
from collections.abc import Callable, Iterable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from explore.errors import InfeasibleError
from explore.problem.definition import Study
from explore.problem.problem import Problem
from explore.problem.registry import study_names
from explore.problem.study_file import read_problem
from explore.problem.study_text import study_text
from explore.runs.checkpoint import load_checkpoint, save_checkpoint
from explore.runs.folder import CHECKPOINTS, FEASIBLE, claimed, remove
from explore.runs.publishing import named_columns, published
from explore.runs.run import Run, save_run, write_parquet
from explore.search.ahead import compiling_ahead
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator
from explore.search.progress import progress_bar
from explore.search.sampling import Samples
from explore.search.stages import Plan, Search, advance
from explore.search.workers import Workers, workers_at

CHECKPOINT_SECONDS = 5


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
    """Search each kind, and write the verified fronts, their plot and their report into the folder `out`.

    `study` is a built-in name, a study `.toml`, a `.py` script or a `Study`, and `changes` are `key=value`.
    The other arguments are the options of `assur4 run`. Raises `InfeasibleError` if no kind has a front.
    """
    problem, folder = read_problem(study, settings, changes), Path(out)
    devices, text = Devices.choose(device), study_text(problem, comment=_script_note(problem.study))
    identity = hashlib.sha256(f"{version('assur4')} {keep_feasible} {text}".encode()).hexdigest()
    with workers_at(scheduler, device) as workers, claimed(folder, text, overwrite):
        evaluators = [Evaluator(problem, kind, devices) for kind in problem.kinds]
        searching = partial(_search, workers, folder, identity, keep_feasible)
        searches = _search_all(problem, evaluators, searching, progress, remote=scheduler is not None)
        run = published(problem, list(zip(evaluators, searches, strict=True)), folder)
        if run.front.empty:
            remove(folder / CHECKPOINTS)
            raise InfeasibleError(
                f"no design is feasible. Relax the rule to blame with --set limits.NAME.max=... or .min=..., "
                f"or search longer with --set effort={4 * problem.search.effort or 1:g}.\n\n{run.summary()}"
            )
        save_run(run)
        from explore.report.writing import write_report  # Its libraries would delay the first batch.

        write_report(run)
        remove(folder / CHECKPOINTS)
    return run


def _script_note(study: Study) -> str:
    """A changed script is another study, though its settings read the same."""
    source = Path(inspect.getsourcefile(study.machine) or "") if inspect.isfunction(study.machine) else Path()
    if not source.is_file() or (study.name in study_names() and source.parent.name == "studies"):
        return ""
    digest = hashlib.sha256(source.read_bytes()).hexdigest()[:12]
    return f"Settings of the script {source.name} (SHA-256 {digest}). Pass this file to it with --settings."


def _search_all(
    problem: Problem,
    evaluators: list[Evaluator],
    searching: Callable[[Evaluator, Callable[[Search], None]], Search],
    progress: bool,
    remote: bool,
) -> list[Search]:
    plan, searches = Plan.of(problem), list[Search]()
    first, later = ["screen", "sift"] * (not remote), ["verify"] + ["slope"] * bool(plan.polishes)
    jobs = [partial(evaluator.compile, name) for evaluator in evaluators for name in first + later]
    with (
        compiling_ahead([*jobs, _import_report]) as started,
        progress_bar(plan.evaluations * len(evaluators), progress) as update,
    ):
        for evaluator in evaluators:
            done = len(searches) * plan.evaluations
            update(f"{evaluator.kind}: compiling", done)
            for name in first:
                evaluator.compile(name)

            def report(search: Search, kind: str = evaluator.kind, done: int = done) -> None:
                update(f"{kind}: {plan.stage(search.milestones)}", done + search.evaluations)
                started()

            searches.append(searching(evaluator, report))
    return searches


def _import_report() -> None:
    importlib.import_module("explore.report.writing")


def _search(
    workers: Workers,
    folder: Path,
    identity: str,
    keep_feasible: bool,
    evaluator: Evaluator,
    report: Callable[[Search], None],
) -> Search:
    path = folder / CHECKPOINTS / f"{evaluator.kind}.npz"
    start = search = load_checkpoint(path, identity, Search.empty(evaluator))
    keep, saved = partial(_keep_feasible, folder, evaluator) if keep_feasible else None, 0.0
    for search in advance(evaluator, workers, start, keep):
        if time.monotonic() > saved + CHECKPOINT_SECONDS:
            save_checkpoint(path, identity, search)
            saved = time.monotonic()
        report(search)
    save_checkpoint(path, identity, search)
    return search


def _keep_feasible(folder: Path, evaluator: Evaluator, shard: int, feasible: Samples) -> None:
    problem, kind = evaluator.problem, evaluator.kind
    columns = named_columns(problem, problem.screened(kind), feasible.values)
    columns |= named_columns(problem, list(problem.design_units(kind)), evaluator.columns(feasible.points))
    write_parquet(pd.DataFrame(columns), folder / FEASIBLE / f"kind={kind}" / f"part-{shard:06d}.parquet")
