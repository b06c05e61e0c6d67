"""Compiled programs on disk: found again for the same problem, and never for another or from a bad entry."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pytest

from explore import cache, load_run
from explore.cache import DiskStore
from explore.problem.study_file import read_problem
from explore.search.devices import BLOCK, Devices
from explore.search.fingerprint import fingerprint
from explore.search.sampling import draw
from explore.search.stored_program import StoredProgram
from studies import press
from tests.small_study import study

LIFT = Path(__file__).parents[3] / "examples" / "scissor-lift.job.toml"


def key(source, *changes):
    problem = read_problem(source, changes=changes)
    return fingerprint(problem.without_numbers(problem.kinds[0]))


@pytest.mark.parametrize(
    ("source", "change"),
    [
        ("press", "slide_mass=2000"),
        ("press", "limits.joint_force_index.max=3"),
        ("press", "friction.coefficient=0.08"),
        ("press", "seed=3"),
        ("crane", "hook_load=40 kN"),
        (LIFT, 'load[1].force=[0, "-12 kN"]'),
    ],
)
def test_a_change_of_numbers_keeps_the_key(source, change):
    assert key(source, change) == key(source) is not None


@pytest.mark.parametrize(
    ("source", "change"),
    [
        ("press", "limits.joint_force_index.min=1"),
        ("press", "limits.friction_gain.max=0.5"),
        ("press", "limits.layers.max=4"),
        ("press", "sizing.bearing_pressure=30 MPa"),
        ("press", 'objectives=["mass", "peak_drive"]'),
        ("press", "poses=41"),
        ("crane", "cylinder=false"),
        (LIFT, 'load[1].force=["1 kN", "-10 kN"]'),
        (LIFT, "load[1].at=[0.7, 0.55]"),
    ],
)
def test_a_change_of_the_program_changes_the_key(source, change):
    assert key(source, change) not in (key(source), None)


def test_a_script_s_code_has_no_key_and_its_change_to_a_study_counts(monkeypatch):
    before = key("press")
    assert key(study) is None
    assert key(replace(press.study, machine=lambda *given: press.machine(*given))) is None
    monkeypatch.setattr(press, "SLIDE", 3.0)
    assert fingerprint(press.slide_height) != fingerprint(press.descending)
    changed = fingerprint(press.machine)
    monkeypatch.undo()
    assert fingerprint(press.machine) != changed and key("press") == before


@pytest.fixture
def store(tmp_path):
    before = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    yield DiskStore()
    jax.config.update("jax_compilation_cache_dir", before)


@pytest.mark.parametrize(
    "fault", ["cut", "empty", "altered", "another key", "other software", "another user"]
)
def test_a_torn_or_foreign_entry_is_not_read_and_is_replaced(store, tmp_path, monkeypatch, fault):
    store.write("other", b"other code")
    (other,) = tmp_path.rglob("*-cache")
    store.write("key", b"machine code")
    (entry,) = set(tmp_path.rglob("*-cache")) - {other}
    assert store.read("key") == b"machine code"
    whole = entry.read_bytes()
    damaged = {
        "cut": whole[:-1],
        "empty": b"",
        "altered": whole[:-1] + b"!",
        "another key": other.read_bytes(),
    }
    entry.write_bytes(damaged.get(fault, whole))
    with monkeypatch.context() as patched:
        if fault == "other software":
            patched.setattr(cache, "_software", lambda: "later")
        if fault == "another user":
            patched.setattr(os, "getuid", lambda: 54321, raising=False)
        assert store.read("key") is None
    store.write("key", b"machine code")
    assert store.read("key") == b"machine code"


def test_a_cache_that_cannot_be_written_is_no_error(store, tmp_path):
    (tmp_path / "assur4").touch()
    store.write("key", b"code")
    assert store.read("key") is None


@pytest.mark.slow
def test_a_program_that_is_lost_is_stored_whole_again(store, tmp_path, monkeypatch):
    devices = Devices.choose("cpu")

    def drawn():
        program = StoredProgram(partial(draw, variables=3, size=BLOCK), devices)
        return np.asarray(program(np.uint32(1), np.arange(len(devices), dtype=np.uint32)))

    first = drawn()
    shutil.rmtree(tmp_path / "assur4")
    drawn()
    monkeypatch.setattr(Devices, "compiled", None)
    np.testing.assert_array_equal(drawn(), first)


@pytest.mark.slow
def test_a_second_run_traces_nothing_and_feels_a_changed_load(tmp_path):
    def run(name, *changes, may_trace=False):
        program = f"""
from explore.cli import app
from explore.search import devices
if not {may_trace}:
    devices.Devices.compiled = None
app()
"""
        options = [f"--set={it}" for it in ("samples=20000", "effort=0.1", *changes)]
        command = [sys.executable, "-c", program, "run", LIFT, "--out", tmp_path / name, *options]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert done.stderr.startswith("Device: 2 CPU cores")
        return load_run(tmp_path / name)

    first = run("first", may_trace=True)
    assert run("again").front.equals(first.front)
    assert "Device: 2 CPU cores" in first.summary()
    heavier = run("heavier", 'load[1].force=[0, "-12 kN"]').study.drawn.values
    assert heavier["peak_drive"] == pytest.approx(1.2 * first.study.drawn.values["peak_drive"], rel=1e-6)
