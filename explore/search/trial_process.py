"""Running kernels' trials in a process of their own, which is all that a faulting launch can end."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import jax

from kernels.compiler.trials import Trial

MOST_SECONDS = 600
"""For all the trials of one process, with the assembling of their kernels. A kernel may never end."""


def faults_of(trials: Sequence[Trial], platform: str) -> list[str]:
    """Return, for each trial, what went wrong on the devices of a platform, or "" if it passed."""
    faults: list[str] = []
    while len(faults) < len(trials):
        left = trials[len(faults) :]
        verdicts, ending = _run_in_child(left, platform)
        faults += verdicts
        # The one that was under way is to blame, and the rest get a new process.
        if len(verdicts) < len(left):
            faults.append(ending)
    return faults


def _run_in_child(trials: Sequence[Trial], platform: str) -> tuple[list[str], str]:
    """Return the verdicts that a new process reaches, and how it ended."""
    settings = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "PYTHONPATH": os.pathsep.join(sys.path)}
    if platform == "cpu":
        settings["JAX_PLATFORMS"] = "cpu"
    with tempfile.TemporaryDirectory() as folder:
        # Libraries write to standard output too, so the verdicts have a file.
        verdicts = Path(folder, "verdicts")
        verdicts.touch()
        try:
            child = subprocess.run(
                [sys.executable, "-P", "-m", __name__, platform, verdicts],
                input=pickle.dumps(list(trials)),
                capture_output=True,
                env=os.environ | settings,
                timeout=MOST_SECONDS,
            )
        except subprocess.TimeoutExpired:
            ending = f"it did not end within {MOST_SECONDS} s"
        else:
            said = child.stderr.decode(errors="replace").strip().splitlines()
            ending = f"it ended its process with status {child.returncode}"
            if said:
                ending += f": {said[-1][:300]}"
        return verdicts.read_text(encoding="utf-8").splitlines(), ending


def _main(platform: str, verdicts: Path) -> None:
    one_of_each_kind = {device.device_kind: device for device in jax.local_devices(backend=platform)}
    with verdicts.open("w", encoding="utf-8") as file:
        for trial in pickle.load(sys.stdin.buffer):
            faults = filter(None, map(trial.fault, one_of_each_kind.values()))
            print(next(faults, ""), file=file, flush=True)


if __name__ == "__main__":
    try:
        _main(sys.argv[1], Path(sys.argv[2]))
    except Exception as error:
        # A launch that faults leaves the card unusable to this process. Its last line tells the parent why.
        sys.exit(f"{type(error).__name__}: {' '.join(str(error).split())}")
