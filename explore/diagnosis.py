"""The text of `assur4 doctor`: this machine's devices, versions, self-checks and rates."""

from __future__ import annotations

import os
import platform
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import PackageNotFoundError, version

from explore.cache import LIBRARIES, DiskStore, source_digest
from explore.errors import InputError
from explore.problem.problem import OptimisationProblem
from explore.problem.study_file import read_problem
from explore.runtime import keep_off_gpus
from explore.search.devices import Devices
from explore.search.evaluator import Evaluator
from explore.search.hardware import CUDA_VERSIONS, devices_in_words, installed_cards, unused_card
from explore.search.self_check import CardStages
from explore.search.trial_process import faults_of
from kernels.compiler import settings
from kernels.compiler.assembling import processor, register_bytes
from kernels.compiler.targets import Card, CardOnProcessor, Processor, Target

FAILED = "FAILED"
"""The word that marks a line on something that does not work."""
STUDY, KIND = "press", "slider-six-bar"
VARIABLES = (settings.SWITCH, "JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES", "XLA_FLAGS")


def diagnosis(wanted: str) -> Iterator[str]:
    """Yield the lines for `--device wanted`, each as soon as it is known. They name no user and no folder."""
    yield from _software()
    cards = None
    try:
        chosen = Devices.choose(wanted)
    except InputError as error:
        if wanted not in ("auto", "gpu"):
            raise
        yield f"\n{FAILED}: {error}"
        keep_off_gpus()
    else:
        cards = chosen if chosen.platform != "cpu" else None
    cores = Devices.choose("cpu")
    yield "\nDevices"
    yield f"  {devices_in_words(cores)}: {processor()[0]}, vectors of {8 * register_bytes()} bits"
    for card in installed_cards("name,memory.total,compute_cap,driver_version"):
        yield f"  {card}"
    if cards:
        back_end = " ".join(cards.members[0].client.platform_version.split())
        yield f"  JAX has {devices_in_words(cards)}: {back_end}"
    else:
        yield f"  {unused_card(cores, wanted) or 'No NVIDIA card was found.'}"

    # With no effort it takes a sweep's large batches, as the sized problem does.
    bare = read_problem(STUDY, changes=["buildable=false", "effort=0"])
    yield f"\nKernels against plain XLA ({STUDY}, {KIND})"
    targets: list[tuple[str, Target, str]] = [("CPU", Processor(), "cpu")]
    targets.append(
        ("card", Card(), cards.platform)
        if cards
        else ("a card's program on the CPU", CardOnProcessor(), "cpu")
    )
    for label, target, where in targets:
        yield f"  {label}: {_unless_failed(partial(_self_check, bare, target, where))}"

    yield f"\nRandom designs screened in a second ({STUDY}, {KIND})"
    for devices in filter(None, (cores, cards)):
        yield f"  {devices_in_words(devices)}, not sized: {_unless_failed(partial(_rate, bare, devices))}"
    # A card's self-check of the sized kernels would take minutes.
    yield f"  {devices_in_words(cores)}, sized: {_unless_failed(partial(_rate, read_problem(STUDY), cores))}"


def _software() -> Iterator[str]:
    yield f"assur4 {version('assur4')} (sources {source_digest()[:8]})"
    yield f"  Python {platform.python_version()} on {platform.platform()}"
    plugins = [f"jax-cuda{number}-plugin" for number in CUDA_VERSIONS]
    yield f"  {', '.join(filter(None, map(_named_version, (*LIBRARIES, *plugins))))}"
    yield f"  Compiled programs are {'kept on disk' if DiskStore.folder() else 'not kept'}."
    for name in VARIABLES:
        if name in os.environ:
            yield f"  {name}={os.environ[name]}"


def _named_version(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        return ""


def _unless_failed(work: Callable[[], str]) -> str:
    try:
        return work()
    except Exception as error:  # The rest of the report is needed most when something is broken.
        return f"{FAILED}: {type(error).__name__}: {' '.join(str(error).split())[:300]}"


def _self_check(problem: OptimisationProblem, target: Target, where: str) -> str:
    if not settings.is_on():
        return "not checked, since the compiler is off"
    trials = CardStages(problem, KIND).trials("screen", target)
    if faults := list(filter(None, faults_of(trials, where))):
        return f"{FAILED}: {len(faults)} of {len(trials)}. Of the first, {faults[0]}"
    return f"all {len(trials)} agree"


def _rate(problem: OptimisationProblem, devices: Devices) -> str:
    evaluator = Evaluator(problem, KIND, devices)
    rate = f"{evaluator.screening_rate():,.0f}"
    return f"{rate}, by plain XLA since a kernel {FAILED}" if evaluator.faults else rate
