"""Seeded random linkages of any topology, with a mass and a load on every link."""

from dataclasses import replace

import numpy as np

from explore.analysis.branch_walk import walk
from kernels import Drive, Linkage, Load, Machine, Mass, Motion, Slider, Spring, Vec
from kernels.kinematics.closure import least_transmission
from kernels.linkage.linkage import topology_of
from kernels.linkage.mobility import defects, generic_constraints

DURATION = 0.05


def random_parts(random, count):
    """The arguments of `Linkage.drawn`: joints and then drives are added while they forbid something new."""
    names = ["ground", *(f"link{number}" for number in range(1, count))]
    parts = {"links": {name: [] for name in names}, "drives": {}, "sliders": {}, "springs": {}}
    joints, freedoms, left = {}, 3 * (count - 1), random.choice([1, 1, 1, 2, 3])

    def point():
        return Vec(*random.uniform(-1, 1, 2).tolist())

    def joint(solved, *links):
        name = f"P{len(joints)}"
        joints[name] = point()
        for link in links:
            solved["links"][link].append(name)
        return name

    for number in range(400):
        solved = {key: dict(part) for key, part in parts.items()}
        solved["links"] = {link: list(own) for link, own in solved["links"].items()}
        (first, second), chance = random.choice(names, 2, replace=False).tolist(), random.random()
        others = [name for name in parts["links"][second] if name not in parts["links"][first]]
        if freedoms > left and number < 300:
            if chance < 0.15 and others:
                solved["links"][first].append(str(random.choice(others)))
            elif chance < 0.75:
                joint(solved, first, second)
            else:
                solved["sliders"][f"s{number}"] = Slider(
                    first, point(), random.uniform(-3, 3), second, chance > 0.88
                )
        elif chance < 0.35:
            solved["drives"][f"d{number}"] = Drive(between=(joint(solved, first), joint(solved, second)))
        elif chance < 0.5 and parts["sliders"]:
            solved["drives"][f"d{number}"] = Drive(slider=str(random.choice(list(parts["sliders"]))))
        else:
            solved["drives"][f"d{number}"] = Drive(first, second)
        found = defects(generic_constraints(topology_of(**solved)))
        if not found.redundancies and (found.freedoms or solved["drives"]):
            parts, freedoms = solved, found.freedoms
        if not freedoms:
            break
    first, second = random.choice(names, 2, replace=False).tolist()
    own = [name for name in parts["links"][first] if name not in parts["links"][second]]
    ends = [own[0] if own else joint(parts, first), joint(parts, second)]
    parts["springs"] = {
        "coil": Spring(30.0, ends, 0.7),
        "bar": Spring(8.0, link=second, on=first, free_turn=0.4),
    }
    return parts | {"joints": joints}


def random_machine(seed, count):
    """Its parts, and the machine. Drawings near a dead point are passed over."""
    random = np.random.default_rng([seed, count])
    while True:
        parts = random_parts(random, count)
        linkage = Linkage.drawn(**parts)

        def draw(size):
            return Vec(*random.uniform(-size, size, 2).tolist())

        machine = Machine(
            linkage,
            Motion.of({name: random.uniform(-0.01, 0.01) for name in parts["drives"]}, DURATION),
            {},
            tuple(Load(link, draw(20), draw(1), random.uniform(-5, 5)) for link in linkage.links()),
            {link: Mass(random.uniform(1, 3), random.uniform(0.1, 0.3), draw(1)) for link in linkage.links()},
        )
        branch = walk(machine, least_usable=0.02)
        if branch.lock is not None:
            continue
        least = least_transmission(branch.movement(branch.progress).placed)
        if np.ptp(least) < 0.05 * np.min(least):
            return parts, machine


def renamed(parts, machine, seed):
    """The same machine with other names, and its links and their joints in another order."""
    random = np.random.default_rng(seed)
    names = {
        link: f"part{number}" for link, number in zip(parts["links"], random.permutation(99), strict=False)
    }
    names |= {"ground": "ground", None: None}

    def on_new_links(named):
        return {name: replace(part, link=names[part.link], on=names[part.on]) for name, part in named.items()}

    links = {
        names[link]: random.permutation(parts["links"][link]).tolist()
        for link in random.permutation(list(parts["links"]))
    }
    drives, sliders, springs = (on_new_links(parts[key]) for key in ("drives", "sliders", "springs"))
    return names, replace(
        machine,
        mechanism=Linkage.drawn(
            parts["joints"], links, drives, sliders=dict(reversed(sliders.items())), springs=springs
        ),
        loads=tuple(replace(load, link=names[load.link]) for load in machine.loads),
        masses={names[link]: mass for link, mass in machine.masses.items()},
    )
