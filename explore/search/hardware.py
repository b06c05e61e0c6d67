"""The devices in words, and any NVIDIA card that is present but not among them."""

from __future__ import annotations

import os
import platform
import re
import shutil
import subprocess
from collections import Counter
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from explore.search.devices import Devices

CUDA_VERSIONS = (12, 13)
ASKING_SECONDS = 10


def processor_name() -> str:
    """Return the CPU's model, as far as the system tells it."""
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1].strip()
    return platform.processor() or platform.machine()


def devices_in_words(devices: Devices) -> str:
    """Return words such as `2 CPU cores (AMD EPYC)` or `2 × NVIDIA A100`."""
    if devices.platform == "cpu":
        return f"{len(devices)} CPU core{'s' * (len(devices) > 1)} ({processor_name()})"
    kinds = Counter(device.device_kind for device in devices.members)
    return " and ".join(f"{count} × {kind}" for kind, count in kinds.items())


def installed_cards(fields: str = "name") -> list[str]:
    """Return a line on each card that NVIDIA's driver knows, with these fields of `nvidia-smi`."""
    if not (program := shutil.which("nvidia-smi")):
        return []
    command = [program, f"--query-gpu={fields}", "--format=csv,noheader"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=ASKING_SECONDS, check=True)
    except (OSError, subprocess.SubprocessError):
        return []
    return answer.stdout.strip().splitlines()


def unused_card(devices: Devices, wanted: str) -> str:
    """Return a sentence on a card that a run with `--device wanted` leaves idle and why, or else ""."""
    if devices.platform != "cpu" or not (cards := installed_cards()):
        return ""
    if wanted == "cpu":
        why = "--device cpu was given."
    elif not any(find_spec(f"jax_cuda{version}_plugin") for version in CUDA_VERSIONS):
        why = 'JAX lacks its CUDA plugin. Run pip install ".[cuda]" in assur4\'s folder.'
    elif hiding := [name for name in ("JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES") if name in os.environ]:
        why = f"{hiding[0]} is set."
    else:
        why = "JAX could not start it. Run assur4 doctor."
    return f"The card {cards[0]} is present but unused: {why}"
