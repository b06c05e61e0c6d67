"""The devices that a run takes, its words on them, and how much of a round they get."""

from __future__ import annotations

import sys
from pathlib import Path

from explore.runs.folder import (
    CHECKPOINTS,
    load_checkpoint,
    save_checkpoint,
)
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator
from explore.search.hardware import devices_in_words, unused_card
from explore.search.plan import strategies_for_cards
from explore.search.workers import Workers
from kernels.compiler import settings as compiler_settings


def choose_devices(wanted: str, remote: bool) -> tuple[Devices, int]:
    """Return the local devices, and how many GPUs a round is to fill. A cluster's need not be here too."""
    devices = Devices.choose("auto" if remote and wanted == "gpu" else wanted)
    return devices, int(wanted == "gpu") if remote else len(devices) * (devices.platform != "cpu")


def name_hardware(devices: Devices, wanted: str, scheduler: str | None, shown: bool) -> list[str]:
    """Return sentences on where the run computes, and print them at once if they are to be `shown`."""
    if scheduler:
        sentences = [f"Device: the {'cards' if wanted == 'gpu' else 'workers'} of a cluster."]
    else:
        sentences = [f"Device: {devices_in_words(devices)}.", unused_card(devices, wanted)]
    if not compiler_settings.is_switched_on():
        sentences.append(f"{compiler_settings.SWITCH} is off, so plain XLA does all the work.")
    sentences = list(filter(None, sentences))
    if shown:
        print(*sentences, file=sys.stderr)
    return sentences


def _screening_rate(evaluator: Evaluator, _: None) -> float:
    return evaluator.screening_rate()


def card_strategies(workers: Workers, evaluator: Evaluator, gpus: int, folder: Path, identity: str) -> int:
    """Return the strategies of a round on cards, by their measured rate. A resumed run keeps its first."""
    path = folder / CHECKPOINTS / "card strategies.npz"
    if not (strategies := int(load_checkpoint(path, identity, 0))):
        (rate,) = workers.map(_screening_rate, evaluator, [None])
        strategies = strategies_for_cards(rate, gpus)
        save_checkpoint(path, identity, strategies)
    return strategies
