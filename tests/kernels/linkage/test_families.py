"""The enumeration against the published counts, and the shared program against each topology's own."""

import hashlib
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from kernels import Friction, Load, Vec, rod_masses
from kernels.forces.machine import Machine
from kernels.forces.machine_forces import solve_forces
from kernels.kinematics.closure import newton_step
from kernels.kinematics.motion import Motion
from kernels.kinematics.movement import kinematics
from kernels.kinematics.placement import place, place_at_coordinates
from kernels.linkage.assur import decompose
from kernels.linkage.chains import chains, inversion_name, role_assignments
from kernels.linkage.kinds import OUTPUTS, family_of, is_enumerated, kind_named, open_name
from kernels.linkage.topology import Coordinate, Topology


@pytest.mark.slow
@pytest.mark.parametrize(("links", "counts"), [(4, (1, 1, 1)), (6, (2, 5, 9)), (8, (16, 71, 153))])
def test_the_counts_of_chains_of_inversions_and_of_those_with_a_crank(links, counts):
    inversions = sum(len(role_assignments(chain, 1)) for chain in chains(links))
    driven = sum(len(role_assignments(chain, 2, [(0, 1)])) for chain in chains(links))
    assert (len(chains(links)), inversions, driven) == counts


def test_the_classes_of_the_nine_six_bars():
    found = Counter()
    for chain in chains(6):
        for ground, crank in role_assignments(chain, 2, [(0, 1)]):
            order = sorted(range(6), key=lambda link: link != ground)
            links = tuple((f"L{it}", tuple(f"P{a}{b}" for a, b in chain if it in (a, b))) for it in order)
            structure = decompose(Topology(links, (Coordinate("motor", f"L{crank}", f"L{ground}"),)))
            found[inversion_name(chain, ground), structure.assur_class] += 1
    assert Counter(number for _, number in found.elements()) == {2: 6, 3: 2, 4: 1}
    assert [key for key in sorted(found) if key[1] > 2] == [
        ("stephenson-2", 3),
        ("stephenson-2", 4),
        ("stephenson-3", 3),
    ]


@pytest.mark.slow
def test_each_name_keeps_its_topology():
    """Study files and runs store these names, and dimensions that go by the links' numbers."""
    listed = [
        (name, variant.topology.links)
        for output in OUTPUTS
        for links in (4, 6, 8)
        for name, variant in family_of(output, links).variants.items()
    ]
    assert hashlib.sha256(repr(listed).encode()).hexdigest()[:16] == "432ed983c2a188fc"
    assert is_enumerated("watt-2-rocker-1")
    assert not any(map(is_enumerated, ["six-bar", "watt-2-rocker-9", "open-6-rocker", 3]))


def solved(mechanism, coordinates):
    """A little way on from the drawn pose, with inertia and friction."""
    start = coordinates.pop("phi5")
    loads = (Load(3, Vec(300.0, -500.0), moment=40.0),)
    machine = Machine(
        mechanism, Motion(start, start + 1e-3, 3.0), coordinates, loads, rod_masses(mechanism, 2.0)
    )
    machine = replace(machine, friction=Friction(0.1, 1e-3))
    pose = place_at_coordinates(mechanism.layout(), coordinates | {"phi5": start + 1e-3}).pose
    for _ in range(6):
        pose = newton_step(mechanism.layout(), pose)[0]
    state = solve_forces(
        machine, kinematics(place(mechanism.layout(), pose), machine.motion, 1.0), 1.0, None, 1
    )[0]
    sizes = {name: force.length() for name, force in state.reactions.items()}
    return sizes | {f"{name} x": at.x for name, at in state.joints.items()} | {"drive": state.drive}


@pytest.mark.slow
@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize("links", [4, 6, 8])
def test_the_open_kind_equals_each_topology_of_its_family(output, links):
    family, random = family_of(output, links), np.random.default_rng(0)
    for name, variant in list(family.variants.items())[:: 1 if links < 8 else 13]:
        joints = {it: Vec(*random.normal(size=2)) for it in variant.topology.members} | {"O": Vec()}
        own = solved(*kind_named(name).from_joints(joints, np.float64(0.7)))
        shared = solved(*kind_named(open_name(family)).from_joints(joints, np.float64(0.7), variant.hosts))
        assert shared == pytest.approx(own, rel=1e-7, abs=1e-9), name
