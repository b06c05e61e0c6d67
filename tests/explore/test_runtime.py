"""What a command sets for its whole process: the cores, the cards and the cache."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from explore import runtime
from explore.cli import COMMANDS, app

EXAMPLES = Path(__file__).parents[2] / "examples"


def python(program, folder):
    """Run `program` as on a machine with four cores, none of JAX's settings, and its cache in `folder`."""
    clean = {name: value for name, value in os.environ.items() if not name.startswith(("JAX_", "XLA_"))}
    start = f"""
import pathlib, explore.runtime
explore.runtime.user_cache_path = lambda *_, **__: pathlib.Path({str(folder)!r})
explore.runtime._usable_cores = lambda: 4
"""
    result = subprocess.run(
        [sys.executable, "-c", start + program], capture_output=True, text=True, env=clean
    )
    assert result.returncode == 0, result.stderr
    return result


def test_only_a_search_that_may_use_a_card_starts_on_one(monkeypatch):
    class StopError(Exception):
        pass

    def stop():
        raise StopError

    def keeps_off(*arguments):
        return isinstance(CliRunner().invoke(app, arguments).exception, StopError)

    monkeypatch.setattr("explore.runtime.prepare_process", lambda: None)
    monkeypatch.setattr("explore.runtime.keep_off_gpus", stop)
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    needs = {"score": ["absent.csv", "--out", "a.csv"], "export": ["--out", "a.toml"]}
    assert [it for it in COMMANDS if not keeps_off(it, "absent.toml", *needs.get(it, []))] == [
        "run",
        "sweep",
        "doctor",
    ]
    monkeypatch.setenv("JAX_PLATFORMS", "cuda,cpu")
    assert not keeps_off("analyze", "absent.toml")
    assert keeps_off("run", "absent.toml", "--device", "cpu") and keeps_off("sweep", "x", "--device", "cpu")


@pytest.mark.slow
def test_a_broken_card_does_not_stop_a_command_on_one_design(tmp_path):
    program = f"""
import os, jax.extend
from explore.cli import app
jax.extend.backend.register_backend_factory("card", lambda: 1 / 0, priority=500, fail_quietly=False)
assert not app(["modes", {str(EXAMPLES / "crank-rocker.toml")!r}], standalone_mode=False)
assert len(jax.devices()) == 4 and os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"
"""
    (note,) = python(program, tmp_path).stderr.splitlines()
    assert note.endswith("modes does not use load, tolerances.")


@pytest.mark.slow
def test_a_script_that_has_started_jax_is_told_of_its_idle_cores(tmp_path):
    told = python("import jax; jax.devices('cpu'); explore.prepare_process()", tmp_path).stderr
    assert "one of the 4 cores" in told and "explore.prepare_process()" in told


@pytest.mark.slow
def test_a_cut_entry_of_the_cache_is_replaced_and_a_hit_is_silent(tmp_path):
    program = f"""
import warnings
explore.prepare_process()
import jax
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event.rpartition("/")[2]))
def compile_anew():
    jax.clear_caches()
    assert float(jax.jit(lambda x: 2 * x)(3.0)) == 6
compile_anew()
(entry,) = pathlib.Path({str(tmp_path)!r}).glob("*lambda*")
entry.write_bytes(entry.read_bytes()[:100])
compile_anew()
assert "cache_hits" not in events
compile_anew()
assert "cache_hits" in events
warnings.warn("another matter")
"""
    shown = python(program, tmp_path).stderr
    assert "another matter" in shown and "cache" not in shown and "AOT" not in shown


@pytest.mark.parametrize(("room", "kept"), [(30, "abc"), (25, "ac"), (10, "a")])
def test_the_cache_keeps_the_entries_last_used(tmp_path, monkeypatch, room, kept):
    for name, read, written in (("a", 9, 1), ("b", 2, 2), ("c", 3, 3)):
        (tmp_path / f"{name}-cache").write_bytes(bytes(10))
        os.utime(tmp_path / f"{name}-cache", (read, written))
    monkeypatch.setattr(runtime, "MOST_CACHE_BYTES", room)
    runtime.trim_cache(tmp_path)
    assert "".join(sorted(path.name[0] for path in tmp_path.iterdir())) == kept
