"""Running a study's races of topologies, and adding the winners to the kinds that get a full search."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from explore.problem.problem import OptimisationProblem
from explore.runs.folder import load_checkpoint, save_checkpoint
from explore.runs.records import RaceRecord
from explore.search.devices import Devices
from explore.search.evaluator import Points
from explore.search.progress import progress_bar
from explore.search.race import Candidate, race
from explore.search.state import SearchState
from kernels.interface import AS_PRESETS


class Finalists(NamedTuple):
    """The outcome of a run's races."""

    problem: OptimisationProblem
    """The problem with the winners among its kinds."""
    seeds: dict[str, Points]
    """By kind, its best designs from the race, for its full search to start from."""
    races: list[RaceRecord]


def choose_finalists(
    problem: OptimisationProblem, devices: Devices, checkpoints: Path, identity: str, progress: bool
) -> Finalists:
    """Race the topologies of `search.links`, and first those of any smaller count that the kinds skip.

    Each topology's rungs are stored in the folder `checkpoints`, under the run's `identity`. If
    `search.links` is 0, the problem is returned as it is.
    """

    def load_or_compute(name: str, before: SearchState, compute: Callable[[], SearchState]) -> SearchState:
        path = checkpoints / f"{name}.npz"
        if (search := load_checkpoint(path, identity, before)) is before:
            save_checkpoint(path, identity, search := compute())
        return search

    if not (most := problem.search.links):
        return Finalists(problem, {}, [])
    # A linkage that the user has drawn stays in, however many links it has.
    kinds = [it for it in problem.kinds if problem.space.holds_variables(it) or problem.links(it) <= most]
    own = max((count for count in map(problem.links, kinds) if count < most), default=most)
    seeds: dict[str, Points] = {}
    races = []
    # Links come in twos, or the number of drives would change.
    counts = sorted(range(most, own, -2)) or [most]
    for links in (it for it in counts if problem.family(it).variants):
        with progress_bar(progress) as update:
            what = f"{len(problem.family(links).variants)} topologies of {links} links: racing"
            candidates = race(problem, links, devices, load_or_compute, partial(update, what))
        for winner in _winners(problem, candidates, links):
            kinds.append(name := _kind_name(problem, winner))
            seeds |= {name: _seeds(problem, winner)} if name == winner.kind else {}
        evaluations = sum(it.search.evaluations for it in candidates)
        races.append(
            RaceRecord(links, evaluations, {_kind_name(problem, it): it.regret for it in candidates})
        )
    return Finalists(problem.with_kinds(list(dict.fromkeys(kinds))), seeds, races)


def _kind_name(problem: OptimisationProblem, candidate: Candidate) -> str:
    """Return the name of the study's preset with this topology, or else the topology's own name."""
    preset = AS_PRESETS.get(candidate.kind, "")
    return preset if preset in problem.study.kinds else candidate.kind


def _seeds(problem: OptimisationProblem, winner: Candidate) -> Points:
    """Return the winner's best designs, with their variables in the order that its own kind has."""
    raced = list(winner.evaluator.problem.bounds[winner.evaluator.kind])
    wanted = problem.study.variables(winner.kind, problem.job)
    return winner.best_designs()[list(map(raced.index, wanted))]


def _winners(problem: OptimisationProblem, candidates: list[Candidate], links: int) -> list[Candidate]:
    """Return the best `search.finalists` and, unless that is 1, the best six-bar of each Assur class."""
    by_class = {
        problem.structure(it.kind).assur_class: it.kind
        for it in reversed(candidates * (links == 6 and problem.search.finalists > 1))
    }
    return [
        it
        for place, it in enumerate(candidates)
        if place < problem.search.finalists or it.kind in by_class.values()
    ]
