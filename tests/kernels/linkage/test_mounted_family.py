"""Topologies with several drives, whose cylinders may be mounted anywhere."""

import hashlib
from pathlib import Path

import pytest

from explore import read_mechanism
from kernels.interface import MountedFamily
from kernels.linkage.mobility import defects, generic_constraints
from kernels.linkage.topology import Topology

LOADER = read_mechanism(Path(__file__).parents[2] / "duties" / "loader.toml").machine.mechanism.topology
KEPT = Topology((("ground", ("A",)), ("boom", ("A", "T")), ("bucket", ("T", "edge"))), LOADER.drives)


def mounts(topology):
    return [{link for pin in drive.between for link in topology.links_at(pin)} for drive in topology.drives]


def in_order(pairs):
    return [sorted(pair) for pair in pairs]


def test_two_cylinders_on_a_boom_and_a_bucket():
    """Each joins any two of three links, and only the ground and the bucket can take both."""
    found = [mounts(it.topology) for it in MountedFamily(KEPT, 3).variants.values()]
    pairs = [{"ground", "boom"}, {"ground", "bucket"}, {"boom", "bucket"}]
    expected = [[first, second] for first in pairs for second in pairs if first != second]
    assert sorted(found, key=in_order) == sorted([*expected, [pairs[1], pairs[1]]], key=in_order)


@pytest.mark.slow
def test_each_five_bar_is_sound_and_keeps_its_name():
    variants = MountedFamily(KEPT, 5).variants
    for variant in variants.values():
        found = defects(generic_constraints(variant.topology))
        assert not found.freedoms and not found.redundancies

    z_bar = variants["five-bar-variant-205"].topology
    lift, tilt = mounts(z_bar)
    (bellcrank,) = tilt - {"ground"}
    (rod,) = set(z_bar.joints_of) - {"ground", "boom", "bucket", bellcrank}
    hinged = [set(z_bar.links_at(pin)) for pin in z_bar.pins]
    assert lift == {"ground", "boom"}
    assert all(pair in hinged for pair in ({"boom", bellcrank}, {bellcrank, rod}, {rod, "bucket"}))
    # Files and runs store these names.
    listed = str([(name, variant.topology.links) for name, variant in variants.items()])
    assert (len(variants), hashlib.sha256(listed.encode()).hexdigest()[:12]) == (260, "81f24ec088f3")
