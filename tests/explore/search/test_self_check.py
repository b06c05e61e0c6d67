"""A card's kernels, without a card: run thread by thread on the CPU, assembled, and broken on purpose."""

import logging
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

from explore.problem.study_file import read_problem
from explore.search.devices import BLOCK, Devices
from explore.search.evolution_strategy import Strategies
from explore.search.sampling import draw
from explore.search.self_check import CardStages, SelfCheck
from explore.search.sqp import Descents
from explore.search.stored_program import StoredProgram
from explore.search.trial_process import faults_of
from kernels import fused
from kernels.compiler import assembling, settings
from kernels.compiler.targets import CARD_CALL, Card, CardOnProcessor
from kernels.compiler.trials import trials_of
from tests.small_study import study

pytestmark = pytest.mark.slow
X = np.linspace(0, 1, 300, dtype=np.float32)
ASSEMBLERS = [path for folder in sys.path for path in Path(folder).glob("nvidia/*/bin/ptxas")]
ASSEMBLERS += filter(None, [shutil.which("ptxas")])


class Both(CardOnProcessor):
    """Keeps the PTX of each kernel that it runs."""

    def __init__(self):
        self.ptx = []

    def compiled(self, kernel, block):
        self.ptx.append(Card().compiled(kernel, block).code)
        return super().compiled(kernel, block)


@pytest.fixture(autouse=True)
def nothing_passed(monkeypatch):
    monkeypatch.setattr(settings, "passed_on_card", set())


@pytest.fixture(scope="module")
def tried():
    stages, target, trials = CardStages(read_problem(study), "four-bar"), Both(), []
    for stage in ("screen", "evolve", "descend"):
        trials += stages.trials(stage, target, {trial.digest for trial in trials})
    return stages, trials, target.ptx


def test_sampling_evolution_and_descent_agree_with_xla_thread_by_thread(tried):
    trials = tried[1]
    assert len(trials) == 6 and all(trial.call.lanes > 128 for trial in trials)
    assert faults_of(trials, "cpu") == [""] * 6


@pytest.mark.skipif(not ASSEMBLERS, reason="needs ptxas")
@pytest.mark.parametrize("card", ["sm_75", "sm_80", "sm_90"])
def test_their_ptx_assembles(tried, card, tmp_path):
    for assembler in ASSEMBLERS[:1] if card != "sm_75" else ASSEMBLERS:
        for code in tried[2]:
            (tmp_path / "kernel.ptx").write_bytes(code)
            subprocess.run([assembler, f"-arch={card}", "-O1", "kernel.ptx"], cwd=tmp_path, check=True)
            assert (tmp_path / "elf.o").read_bytes().startswith(b"\x7fELF")


def test_a_card_runs_just_the_kernels_that_have_passed_at_any_size_of_batch(tried):
    stages, trials, _ = tried
    programs, devices = stages.programs, Devices.choose("cpu")
    strategies = Strategies.at((2, len(stages.problem.rules("four-bar"))), np.zeros((4, 256)), 0.1)
    descents = jax.tree.map(np.float64, Descents.at(strategies.point, strategies.goals, 0.01, 3))

    def launches(function, batch, dtype=np.float32):
        shares = jax.tree.map(lambda array: np.stack([array] * len(devices)), (batch, np.int32(9)))
        with jax.enable_x64(dtype == np.float64):
            traced = devices.compiled(function).trace(stages.problem.numbers("four-bar", dtype), shares)
            return traced.lower(lowering_platforms=("cuda",)).as_text().count(CARD_CALL)

    points = np.zeros((4, 4 * BLOCK), np.float32)
    assert launches(programs.screen, points) == 0
    settings.passed_on_card.update(trial.digest for trial in trials)
    assert launches(programs.screen, points) == 2
    assert launches(programs.evolve, (strategies, np.ones((2, 256), np.uint32))) == 4
    assert launches(programs.descend, descents, np.float64) == 1
    assert launches(lambda _, share: draw(share[0], share[0] + 1, 4, 8 * BLOCK), np.uint32(0)) == 1


def with_code(trial, body):
    code = assembling.object_file(f"define void @kernel(ptr %a, ptr %r, i64 %n) {{\n{body}\n}}")
    return trial._replace(call=trial.call._replace(compiled=trial.call.compiled._replace(code=code)))


def test_a_kernel_that_crashes_or_is_wrong_fails_alone():
    (sound,), (other,) = (
        trials_of(CardOnProcessor(), fused(it), X) for it in (lambda x: x * x, lambda x: x * x * 1.01)
    )
    crashing = with_code(sound, "store volatile i64 0, ptr null\nret void")
    first, crash, wrong, last = faults_of([sound, crashing, sound._replace(call=other.call), sound], "cpu")
    assert first == last == ""
    assert "ended its process" in crash and "differ from plain XLA" in wrong


@pytest.mark.parametrize("fault", ["wrong", "no code"])
def test_a_failure_is_told_and_its_work_goes_to_xla(fault, monkeypatch, caplog):
    right, wrong = (
        trials_of(CardOnProcessor(), fused(it), X)[0] for it in (lambda x: x + 1, lambda x: x + 2)
    )

    def trials(*_):
        if fault == "no code":
            raise RuntimeError("no such instruction")
        return [right, wrong._replace(call=right.call)]

    monkeypatch.setattr(CardStages, "trials", trials)
    check = SelfCheck(read_problem(study), "four-bar", Devices.choose("cpu"))
    with caplog.at_level(logging.WARNING):
        assert check.passed("screen") == check.passed("screen") == [right.digest] * (fault == "wrong")
    assert wrong.digest not in settings.passed_on_card
    (told,) = check.faults
    assert "failed its self-check" in told and "Plain XLA" in told and caplog.messages == [told]


def test_a_program_that_xla_refuses_with_its_kernels_is_compiled_without(monkeypatch):
    (trial,) = trials_of(CardOnProcessor(), fused(lambda x: x + 1), X)
    monkeypatch.setattr(SelfCheck, "_recall_or_try", lambda *_: [trial.digest])
    devices = Devices.choose("cpu")
    check = SelfCheck(read_problem(study), "four-bar", devices)

    def function(_, share):
        if settings.passed_on_card:
            raise jax.errors.JaxRuntimeError("INTERNAL: ptxas exited")
        return share + 1

    assert StoredProgram(function, devices, check)(0, np.zeros(len(devices)))[0] == 1
    assert "ptxas exited" in check.faults[0]


def test_a_kernel_that_no_trial_has_met_is_told_of():
    check = SelfCheck(read_problem(study), "four-bar", Devices.choose("cpu"))
    with check.watching("screen"):
        text = jax.jit(fused(lambda x: x + 3)).trace(X).lower(lowering_platforms=("cuda",)).as_text()
    assert CARD_CALL not in text and "has another kernel" in check.faults[0]
