"""Scheduling: steps fused into as few loops as their order allows, with little stored between the loops.

Two choices are minimum cuts of a flow network: which steps to hoist into an earlier loop, and which arrays a
loop recomputes instead of loading them (rematerialisation).
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeAlias

from kernels.compiler.indices import Shape
from kernels.compiler.steps import RowArray, Scan, Step

LOAD_COST, STORE_COST = 2, 5
"""The cost of loading and of storing a row of an array, in additions."""
SOURCE, SINK = "producer", "sink"
UNCUTTABLE = 1 << 30
"""The capacity of an edge that no minimum cut crosses."""

Edge: TypeAlias = tuple[Hashable, Hashable, int]
"""An edge of a flow network: its start, its end and its capacity."""
Loop: TypeAlias = Sequence[Step | Scan]
"""Steps with the same rows, in order; or one scan."""
Dependencies: TypeAlias = dict[Step | Scan, dict[Step | Scan, bool]]
"""For each step, those that it reads, and whether their loop must be over before its own starts."""
Stages: TypeAlias = dict[Step | Scan, int]
"""For each step, the number of loops that must follow its own."""


def schedule_loops(steps: Sequence[Step | Scan]) -> list[Loop]:
    """Return the steps grouped into loops, in the order in which those run."""
    dependencies = _dependencies(steps)
    # Each step starts as late as it can.
    stages = dict.fromkeys(steps, 0)
    for step in reversed(steps):
        for producer, ends_before in dependencies[step].items():
            stages[producer] = max(stages[producer], stages[step] + ends_before)
    _hoist_all(steps, stages, dependencies)
    loops: dict[tuple[int, Shape | Scan], list[Step | Scan]] = defaultdict(list)
    # Within a stage, the steps with no rows feed the loops and never the other way.
    for step in sorted(steps, key=lambda step: (-stages[step], step.rows != ())):
        loops[stages[step], step.rows].append(step)
    return _rematerialise(list(loops.values()), steps)


def _dependencies(steps: Sequence[Step | Scan]) -> Dependencies:
    producers: dict[RowArray, list[Step | Scan]] = defaultdict(list)
    dependencies: Dependencies = {}
    for step in steps:
        own = dependencies[step] = {}
        for array, at in step.inputs:
            for producer in producers.get(array, ()):
                in_register = array.is_elementwise and not at
                own[producer] = own.get(producer, False) or (producer.rows != () and not in_register)
        for array in step.results:
            producers[array].append(step)
    return dependencies


def _hoist_all(steps: Sequence[Step | Scan], stages: Stages, dependencies: Dependencies) -> None:
    """Move into each loop in turn, from the first, the later steps that are better done there."""
    first = max(stages.values(), default=0)
    readers: dict[Step | Scan, list[Step | Scan]] = defaultdict(list)
    # No step can start before its longest chain of producers has ended, so each stage need look at only some.
    earliest: Stages = {}
    for step, producers in dependencies.items():
        earliest[step] = min(
            [earliest[it] - ends_before for it, ends_before in producers.items()], default=first
        )
        for producer in producers:
            readers[producer].append(step)
    waiting = [step for step in steps if isinstance(step, Step)]
    for stage in range(first, 0, -1):
        waiting = [step for step in waiting if stages[step] <= stage]
        ready = [step for step in waiting if earliest[step] >= stage]
        for rows in dict.fromkeys(step.rows for step in ready if stages[step] == stage and step.rows):
            alike = [step for step in ready if not step.rows or step.rows == rows]
            free = _free_to_join(alike, stage, stages, dependencies)
            fixed = {step: None for step in alike if stages[step] == stage and step.rows}
            if free:
                stages.update(dict.fromkeys(_steps_to_hoist(fixed, free, readers), stage))


def _free_to_join(
    steps: list[Step], stage: int, stages: Stages, dependencies: Dependencies
) -> dict[Step, None]:
    """Return the later `steps` that could join the loop at `stage`. Those with no rows are moved at once."""
    free: dict[Step, None] = {}
    for step in steps:
        if stages[step] >= stage:
            continue
        for producer, ends_before in dependencies[step].items():
            if (stage if producer in free else stages[producer]) < stage + ends_before:
                break
        else:
            if step.rows:
                free[step] = None
            else:
                stages[step] = stage
    return free


def _steps_to_hoist(
    fixed: dict[Step, None], free: dict[Step, None], readers: dict[Step | Scan, list[Step | Scan]]
) -> list[Step]:
    """Return the most `free` steps that can join the `fixed` ones while the fewest results pass to others."""
    # The source stands for the steps that must stay late, and the sink for the loop.
    edges: list[Edge] = []
    for producer in (*fixed, *free):
        array = producer.result.array
        if not array.is_elementwise:
            continue
        edges.append((array, producer if producer in free else SINK, 1))
        for step in readers[producer]:
            if step not in fixed:
                edges.append((step if step in free else SOURCE, array, UNCUTTABLE))
            if step in free and producer in free:
                edges.append((producer, step, UNCUTTABLE))
    late = _minimum_cut(edges)
    return [step for step in free if step not in late]


def loaded_by(loop: Loop) -> dict[RowArray, None]:
    """Return the arrays that `loop` reads from memory, as an ordered set."""
    made = {step.result.array for step in loop if isinstance(step, Step) and step.result.array.is_elementwise}
    return {array: None for step in loop for array, at in step.inputs if at or array not in made}


def _rematerialise(loops: list[Loop], steps: Sequence[Step | Scan]) -> list[Loop]:
    """Return the loops, each with the steps that it recomputes because storing their results costs more."""
    order = {step: number for number, step in enumerate(steps)}
    producers = {
        it.result.array: it
        for it in steps
        if isinstance(it, Step) and it.rows and it.result.array.is_elementwise
    }
    stored: dict[RowArray, None] = {}
    rewritten = []
    for loop in reversed(loops):
        if over_rows := [step for step in loop if isinstance(step, Step) and step.rows]:
            live = _live_steps(over_rows, stored)
            loop = sorted([*live, *_steps_to_recompute(live, producers, stored)], key=order.__getitem__)
        stored |= loaded_by(loop)
        rewritten.append(loop)
    return [loop for loop in reversed(rewritten) if loop]


def _live_steps(loop: list[Step], stored: dict[RowArray, None]) -> list[Step]:
    """Return `loop` without the elementwise steps whose results it neither uses nor has to store."""
    needed, kept = set(stored), []
    for step in reversed(loop):
        if step.result.array in needed or not step.result.array.is_elementwise:
            kept.append(step)
            needed.update(view.array for view in step.inputs)
    return kept[::-1]


def _steps_to_recompute(
    loop: list[Step], producers: dict[RowArray, Step], stored: dict[RowArray, None]
) -> list[Step]:
    """Return the steps of earlier loops that `loop` should recompute instead of loading their results."""
    # On the source's side of the cut are the arrays that the loop needs, and the steps that it recomputes.
    own = {step.result.array for step in loop}
    edges: list[Edge] = []
    waiting: list[tuple[Hashable, Step]] = [(SOURCE, step) for step in loop]
    seen = set()
    while waiting:
        user, step = waiting.pop()
        for array, at in step.inputs:
            if not array.rows or array in own:
                continue
            producer, node = None if at else producers.get(array), (array, not at)
            edges.append((user, node, UNCUTTABLE))
            if node not in seen:
                seen.add(node)
                edges.append(
                    (node, producer or SINK, LOAD_COST + STORE_COST * bool(producer and array not in stored))
                )
                if producer:
                    edges.append((producer, SINK, producer.cost))
                    waiting.append((producer, producer))
    return [node for node in _minimum_cut(edges) if isinstance(node, Step)]


def _minimum_cut(edges: Iterable[Edge]) -> set[Hashable]:
    """Return the smallest source side of a minimum cut between `SOURCE` and `SINK`, by Edmonds and Karp."""
    residual: dict[Hashable, dict[Hashable, int]] = defaultdict(lambda: defaultdict(int))
    for start, end, capacity in edges:
        residual[start][end] += capacity
    while True:
        came_from: dict[Hashable, Hashable] = {SOURCE: SOURCE}
        waiting, before_sink = deque[Hashable]([SOURCE]), []
        while waiting:
            node = waiting.popleft()
            for end, capacity in residual[node].items():
                if capacity and end is SINK:
                    before_sink.append(node)
                elif capacity and end not in came_from:
                    came_from[end] = node
                    waiting.append(end)
        if not before_sink:
            return set(came_from)
        for last in before_sink:
            path: list[tuple[Hashable, Hashable]] = [(last, SINK)]
            while (node := path[-1][0]) is not SOURCE:
                path.append((came_from[node], node))
            if flow := min(residual[start][end] for start, end in path):
                for start, end in path:
                    residual[start][end] -= flow
                    residual[end][start] += flow
