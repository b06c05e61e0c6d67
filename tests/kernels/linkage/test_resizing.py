"""What sits on a joint moves with it when a linkage is resized."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from explore import analyze
from kernels import Drive, Duty, Hold, Linkage, Load, Machine, Mass, Motion, VariableLoad, Vec

JOINTS = {"O": Vec(0.0, 0.0), "K": Vec(1.0, 0.0), "A": Vec(0.0, 0.3), "B": Vec(0.8, 0.9), "P": Vec(0.0, 0.8)}
LINKS = {"ground": ["O", "K"], "crank": ["O", "A"], "coupler": ["A", "B", "P"], "rocker": ["K", "B"]}
LOAD = Load("coupler", Vec(0.0, -1000.0), Vec(0.0, 0.8))
FEEDER = Machine(Linkage.drawn(JOINTS, LINKS, {"motor": Drive("crank")}), Motion.of({"motor": 2 * np.pi}), {})


def longer(machine, length):
    return replace(machine, mechanism=machine.mechanism.resized({"A_P": length}))


def test_a_load_on_a_joint_follows_it():
    machine = replace(FEEDER, loads=(LOAD,))
    assert analyze(machine).peak_drive == pytest.approx(395.25, abs=0.01)
    assert analyze(longer(machine, 1.0)).peak_drive == pytest.approx(491.37, abs=0.01)


def test_so_does_all_else_on_it_and_nothing_beside_it():
    beside = replace(LOAD, at=Vec(0.1, 0.8))
    machine = replace(
        FEEDER,
        loads=(beside,),
        masses={"coupler": Mass(1.0, 0.0, LOAD.at)},
        hold=Hold((LOAD,)),
        variable_loads=(VariableLoad((LOAD,), (1.0,)),),
        duties=(Duty("rest", ("drawn",), (LOAD,)),),
    )
    twice = replace(machine, mechanism=machine.mechanism.resized({"A_P": 0.7}).scaled(2.0))
    for moved, height in ((longer(machine, 1.0), 1.3), (twice, 2.0)):
        points = [it.loads[0].at for it in (moved.hold, *moved.variable_loads, *moved.duties)]
        assert [at.y for at in (*points, moved.masses["coupler"].centre)] == pytest.approx([height] * 4)
        assert moved.loads == (beside,)
        assert replace(moved, loads=(LOAD,)).loads == (LOAD,)


def test_it_follows_in_a_batch_and_when_the_machine_is_traced():
    machine, lengths = replace(FEEDER, loads=(LOAD,)), np.array([0.5, 1.0])
    assert longer(machine, lengths).loads[0].at.y == pytest.approx(0.3 + lengths)
    slope = jax.jit(jax.grad(lambda length, traced: longer(traced, length).loads[0].at.y))(1.0, machine)
    assert slope == pytest.approx(1)
