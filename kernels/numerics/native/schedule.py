"""Sorting steps into as few loops as their order allows, with as little as possible stored between them.

The cheapest way to part a network in two, by the method of Edmonds and Karp.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from kernels.numerics.native.steps import Array, Scan, Step

LOADING, STORING = 2, 5
"""What a row of an array costs, in additions."""
Loop = list[Any]
"""Steps with the same rows, in order; or one scan."""
Sources = dict[Step | Scan, dict[Step | Scan, bool]]
"""For each step, those that it reads, and whether their loop must be over before its own starts."""


def loops_of(steps: Sequence[Step | Scan]) -> list[Loop]:
    sources = _sources(steps)
    # A step's stage is the number of loops that must follow it. Each starts as late as it can.
    stages = dict.fromkeys(steps, 0)
    for step in reversed(steps):
        for source, ends_before in sources[step].items():
            stages[source] = max(stages[source], stages[step] + ends_before)
    for stage in range(max(stages.values(), default=0), 0, -1):
        for rows in dict.fromkeys(it.rows for it in steps if stages[it] == stage and isinstance(it, Step)):
            if rows:
                _hoist([it for it in steps if it.rows in (rows, ())], stage, stages, sources)
    loops: dict[Any, Loop] = defaultdict(list)
    # Within a stage, the steps with no rows feed the loops and never the other way.
    for step in sorted(steps, key=lambda step: (-stages[step], step.rows != ())):
        loops[stages[step], step.rows].append(step)
    return _with_repeats(list(loops.values()), steps)


def _sources(steps: Sequence[Step | Scan]) -> Sources:
    makers: dict[Array, list[Step | Scan]] = defaultdict(list)
    sources: Sources = {}
    for step in steps:
        own = sources[step] = {}
        for array, at in step.inputs:
            for maker in makers.get(array, ()):
                in_register = array.is_elementwise and not at
                own[maker] = own.get(maker, False) or (maker.rows != () and not in_register)
        for array in step.results:
            makers[array].append(step)
    return sources


def _hoist(steps: list[Step | Scan], stage: int, stages: dict[Step | Scan, int], sources: Sources) -> None:
    """Move into the loop at `stage` the later `steps` that leave the fewest arrays to be stored."""
    free: dict[Step | Scan, None] = {}
    for step in steps:
        if stages[step] < stage and all(
            (stage if source in free else stages[source]) >= stage + ends_before
            for source, ends_before in sources[step].items()
        ):
            if step.rows == ():
                stages[step] = stage
            else:
                free[step] = None
    if not free:
        return
    fixed = {step: None for step in steps if stages[step] == stage and step.rows != ()}
    stages.update(dict.fromkeys(_before_least_cut(fixed, free, sources), stage))


def _before_least_cut(fixed: dict[Any, None], free: dict[Any, None], sources: Sources) -> list[Any]:
    """The most `free` steps that can join the `fixed` ones while the fewest results pass to others."""
    results = {step: step.result.array for step in (*fixed, *free) if step.result.array.is_elementwise}
    # The source stands for the steps that must stay late, and the sink for the loop.
    pipes: list[tuple[Any, Any, int]] = [
        (array, step if step in free else SINK, 1) for step, array in results.items()
    ]
    for step, read in sources.items():
        for source in read:
            if source in results and step not in fixed:
                pipes.append((step if step in free else SOURCE, results[source], ENDLESS))
                if step in free and source in free:
                    pipes.append((source, step, ENDLESS))
    late = with_the_source(pipes)
    return [step for step in free if step not in late]


def loaded_by(loop: Loop) -> dict[Array, None]:
    """The arrays that it reads from memory."""
    made = {step.result.array for step in loop if isinstance(step, Step) and step.result.array.is_elementwise}
    return {array: None for step in loop for array, at in step.inputs if at or array not in made}


def _with_repeats(loops: list[Loop], steps: Sequence[Step | Scan]) -> list[Loop]:
    """Each loop works out again what would cost more to store and to load."""
    order = {step: number for number, step in enumerate(steps)}
    makers = {
        it.result.array: it
        for it in steps
        if isinstance(it, Step) and it.rows and it.result.array.is_elementwise
    }
    stored: dict[Array, None] = {}
    repeating = []
    for loop in reversed(loops):
        if isinstance(loop[0], Step) and loop[0].rows:
            loop = _still_needed(loop, stored)
            loop = sorted([*loop, *_worth_repeating(loop, makers, stored)], key=order.__getitem__)
        stored |= loaded_by(loop)
        repeating.append(loop)
    return [loop for loop in reversed(repeating) if loop]


def _still_needed(loop: Loop, stored: dict[Array, None]) -> Loop:
    needed, kept = set(stored), []
    for step in reversed(loop):
        if step.result.array in needed or not step.result.array.is_elementwise:
            kept.append(step)
            needed.update(view.array for view in step.inputs)
    return kept[::-1]


def _worth_repeating(loop: Loop, makers: dict[Array, Step], stored: dict[Array, None]) -> list[Step]:
    """The source keeps the arrays that the loop needs, and the steps that it repeats."""
    own = {step.result.array for step in loop}
    pipes: list[tuple[Any, Any, int]] = []
    waiting: list[tuple[Any, Step]] = [(SOURCE, step) for step in loop]
    seen = set()
    while waiting:
        user, step = waiting.pop()
        for array, at in step.inputs:
            if not array.rows or array in own:
                continue
            maker, node = None if at else makers.get(array), (array, not at)
            pipes.append((user, node, ENDLESS))
            if node not in seen:
                seen.add(node)
                pipes.append((node, maker or SINK, LOADING + STORING * bool(maker and array not in stored)))
                if maker:
                    pipes.append((maker, SINK, maker.cost))
                    waiting.append((maker, maker))
    return [node for node in with_the_source(pipes) if isinstance(node, Step)]


SOURCE, SINK = "source", "sink"
ENDLESS = 1 << 30


def with_the_source(pipes: Iterable[tuple[Hashable, Hashable, int]]) -> set[Any]:
    """The fewest nodes that stay with `SOURCE` when it is cut from `SINK` at the least capacity.

    A pipe is its start, its end and its capacity.
    """
    room: dict[Any, dict[Any, int]] = defaultdict(lambda: defaultdict(int))
    for start, end, capacity in pipes:
        room[start][end] += capacity
    while True:
        came_from: dict[Any, Any] = {SOURCE: SOURCE}
        waiting, lasts = deque([SOURCE]), []
        while waiting:
            node = waiting.popleft()
            for end, capacity in room[node].items():
                if capacity and end is SINK:
                    lasts.append(node)
                elif capacity and end not in came_from:
                    came_from[end] = node
                    waiting.append(end)
        if not lasts:
            return set(came_from)
        for last in lasts:
            path = [(last, SINK)]
            while (node := path[-1][0]) is not SOURCE:
                path.append((came_from[node], node))
            if flow := min(room[start][end] for start, end in path):
                for start, end in path:
                    room[start][end] -= flow
                    room[end][start] += flow
