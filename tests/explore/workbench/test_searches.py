"""Stopping a run on request, and taking a design from its front."""

import math
import threading
import time
import tomllib

import pytest

from explore import load_run
from explore.errors import InputError
from explore.running import Watcher, run_problem
from explore.workbench.bench import Bench
from explore.workbench.draft import Draft
from explore.workbench.fronts import growing_front, job_problem, with_rules, with_variables
from tests.workbench_page import LIFT, PATIENCE, once_compiled

VARIABLES = {"joint_lug_x": 0.55, "joint_lug_y": 0.3, "drive_ram_travel": 0.2}


def test_a_design_is_written_into_the_job_in_its_own_units(tmp_path):
    expected = LIFT.replace('[500, "35 cm"]', '[550, "30 cm"]').replace("travel = 150", "travel = 200")
    assert with_variables(LIFT, "lift.toml", tmp_path, VARIABLES) == expected


def test_a_design_in_a_file_of_its_own_keeps_the_jobs_rules_and_is_not_sized_twice(tmp_path):
    design = LIFT.partition("[free]")[0].replace("objectives =", "# objectives =") + "[sizing]\n"
    problem, job = (
        Draft(with_rules(design, LIFT), "a.toml", tmp_path).job.problem,
        job_problem(LIFT, "", tmp_path),
    )
    assert (problem.objectives, problem.limits, problem.building) == (job.objectives, job.limits, None)


def test_a_locked_length_takes_the_designs_or_it_would_pull_the_design_back(tmp_path):
    locked = LIFT + f'[lengths]\n"hinge lug" = {math.hypot(500, 50)}\n'
    lengths = tomllib.loads(with_variables(locked, "lift.toml", tmp_path, VARIABLES))["lengths"]
    assert lengths["hinge lug"] == pytest.approx(math.hypot(550, 100))


@pytest.mark.slow
def test_a_run_that_is_stopped_writes_the_front_that_was_watched(folder):
    text, fronts, stop = LIFT + "[search]\nsamples = 5000\npolish = false\n", [], threading.Event()

    def see(kind, state):
        fronts.append(growing_front(kind, state))
        if state.rounds == 1:
            stop.set()

    problem = job_problem(text, "lift.toml", folder)
    run_problem(problem, folder / "run", "cpu", None, False, False, False, Watcher(see, stop))
    run, watched = load_run(folder / "run"), fronts[-1]["designs"]
    assert [step.stage for step in run.searches["linkage"].history] == ["screen", "evolve"]
    assert "It ended on request." in " ".join(run.summary().split())
    least = min(watched, key=lambda design: design["values"][0])
    assert run.front["peak_reaction_N"].min() == pytest.approx(least["values"][0])
    picked = with_variables(text, "lift.toml", folder, least["variables"])
    bench = Bench(folder)
    rows = once_compiled(lambda: bench.check("lift.toml", picked))["measures"]
    assert [row["value"] for row in rows[:2]] == pytest.approx(least["values"], rel=1e-9)
    assert False not in [row["met"] for row in rows]


def ended(bench):
    deadline = time.monotonic() + PATIENCE
    while (front := bench.front())["running"] and time.monotonic() < deadline:
        time.sleep(0.1)
    return front


@pytest.mark.slow
def test_a_second_stop_cuts_a_search_off_and_only_one_runs_at_a_time(folder):
    bench = Bench(folder)
    bench.search("lift.toml", LIFT)
    with pytest.raises(InputError, match="Stop it first"):
        bench.search("lift.toml", LIFT)
    bench.stop()
    bench.stop()
    assert "was cut off" in ended(bench)["fault"]


@pytest.mark.slow
def test_a_search_with_no_feasible_design_names_the_limit_to_blame(folder):
    bench = Bench(folder)
    bench.search(
        "lift.toml", LIFT.replace("min = 370", "min = 9000") + "[search]\nsamples = 2000\neffort = 0\n"
    )
    front = ended(bench)
    assert front["fault"].startswith("No design meets") and not front["designs"]
    assert "tip" in front["summary"]


def test_a_job_with_nothing_free_is_refused_before_a_folder_is_made(folder):
    with pytest.raises(InputError, match="free: names nothing to change"):
        Bench(folder).search("lift.toml", LIFT.partition("[free]")[0])
    assert not (folder / "runs").exists()
