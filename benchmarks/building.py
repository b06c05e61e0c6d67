"""The rate of screening with sized parts: of random samples, and of good designs that skip nothing."""

import os
import subprocess
import sys
from contextlib import ExitStack
from functools import partial

from benchmarks.engines import STUDIES, side_by_side
from benchmarks.page import table
from benchmarks.release import versions
from explore.search.devices import Devices

COUNTS = {"random": 1 << 19, "good": 1 << 16}
SCREENER = f"""
import sys
from explore.runtime import prepare_process
prepare_process()
import numpy as np
from explore.problem.study_file import read_problem
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator
from explore.search.workers import Workers

problem = read_problem(sys.argv[1])
evaluator, workers = Evaluator(problem, problem.kinds[0], Devices.choose(sys.argv[2])), Workers()
best = evaluator.sample(0, 1 << 16).champions
points = np.tile(best.points, {COUNTS["good"] // 64})
half = {COUNTS["random"] // 2}
for line in sys.stdin:
    if line.strip() == "good":
        evaluator.screen(points)
    else:
        list(workers.map(lambda it, first: it.sample(first, half), evaluator, (0, half)))
    print(flush=True)
"""


def _screen(process: subprocess.Popen[str], designs: str) -> None:
    assert process.stdin and process.stdout
    print(designs, file=process.stdin, flush=True)
    if not process.stdout.readline():
        raise SystemExit("A screening process has ended.")


def building(devices: Devices, against: str | None = None) -> str:
    """Each version is in a process of its own, and they take turns."""
    rows = []
    with versions(against) as folders:
        for name in STUDIES:
            with ExitStack() as running:
                works = {}
                for version, folder in folders.items():
                    process = subprocess.Popen(
                        [sys.executable, "-P", "-c", SCREENER, name, devices.platform],
                        env=os.environ | {"PYTHONPATH": str(folder)},
                        stdin=subprocess.PIPE,
                        stdout=subprocess.PIPE,
                        text=True,
                    )
                    running.enter_context(process)
                    works |= {
                        f"{version} {designs}": partial(_screen, process, designs) for designs in COUNTS
                    }
                seconds = side_by_side(works, 7)
            rows.append([name, *(f"{count / seconds[f'today {it}']:,.0f}" for it, count in COUNTS.items())])
            for designs in COUNTS if against else ():
                ratio = seconds[f"{against} {designs}"] / seconds[f"today {designs}"]
                print(f"{name}, {designs} designs: {ratio:.2f} times the rate of {against}", flush=True)
    return table(["class IV designs a second", "random samples", "good designs"], rows)
