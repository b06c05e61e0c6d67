"""An independent solver, in absolute coordinates with Lagrange multipliers. It calls no kernel.

Each link has its origin and angle as unknowns. The geometry is read from a front's row, and
only the masses and loads come from the machine. Rates are a spline's derivatives.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

STEP = math.radians(0.1)


def link_joints(kind, d):
    """By link, its joints in its own frame, as complex numbers. Link 0 is the frame."""

    def polar(length, angle, sign=1):
        return d[length] * np.exp(1j * sign * d[angle])

    links = {0: {"O": 0j} | ({"K": polar("l0", "phi0")} if "l0" in d else {}), 5: {"O": 0j, "A": d["l5"]}}
    if kind in ("four-bar", "slider-crank"):
        return links | {2: {"A": 0j, "D": d["l2"]}, 3: {"K": 0j, "D": d["l3"]} if "l3" in d else {"D": 0j}}
    if kind == "link-drive":
        coupler = {"A": 0j, "B": d["l2"], "C": polar("l2s", "alpha2")}
        return links | {1: {"K": 0j, "B": d["l1"]}, 2: coupler, 3: {"D": 0j}, 4: {"C": 0j, "D": d["l4"]}}
    links |= {1: {"A": 0j, "B": d["l1"], "C": polar("l1s", "alpha1", -1)}}
    links |= {2: {"B": 0j, "D": d["l2"]}, 4: {"C": 0j, "E": d["l4"]}}
    if kind == "six-bar":
        return links | {3: {"K": 0j, "D": d["l3"], "E": polar("l3s", "alpha3")}}
    return links | {3: {"D": 0j, "E": d["spacing"] + 1j * (d["offset_e"] - d["offset_d"])}}


def as_complex(vector):
    return np.asarray(vector.x) + 1j * np.asarray(vector.y)


class Audit(NamedTuple):
    joints: dict
    angles: dict
    point: object
    """`point(link, at)` gives a link's point at every pose."""
    determinant: np.ndarray
    peak_reaction: float
    peak_drive: float
    forces: dict
    """Each joint's peak."""


class Linkage:
    def __init__(self, row, errors=()):
        numbers = {name: value for name, value in row.dropna().items() if name.endswith(("_m", "_deg"))}
        numbers |= {name: numbers[name] + error for name, error in dict(errors).items()}
        self.d = {
            name.rpartition("_")[0]: math.radians(v) if name.endswith("_deg") else v
            for name, v in numbers.items()
        }
        self.links = link_joints(row["kind"], self.d)
        self.moving = [link for link in self.links if link]
        names = dict.fromkeys(name for joints in self.links.values() for name in joints)
        self.pins = {name: [link for link, joints in self.links.items() if name in joints] for name in names}

    def columns(self, link):
        return slice(3 * self.moving.index(link), 3 * self.moving.index(link) + 3)

    def point(self, q, link, at):
        x, y, angle = np.moveaxis(q[..., self.columns(link)], -1, 0) if link else 3 * [0 * q[..., 0]]
        return x + 1j * y + at * np.exp(1j * angle)

    def equations(self, q, crank):
        """Residuals `[..., equation]` and their Jacobian: the pins, the guide, and last the drive."""
        jacobian, errors = np.zeros((*q.shape, q.shape[-1])), []
        for name, pair in self.pins.items():
            gap, rows = 0, slice(len(errors), len(errors) + 2)
            for sign, link in zip((1, -1), pair, strict=True):
                at = self.point(q, link, self.links[link][name])
                gap += sign * at
                if link:
                    arm, block = at - self.point(q, link, 0), jacobian[..., rows, self.columns(link)]
                    block[..., :2] = sign * np.eye(2)
                    block[..., 0, 2], block[..., 1, 2] = -sign * arm.imag, sign * arm.real
            errors += [gap.real, gap.imag]
        held = [(5, [0, 0, 1], crank)]
        if "guide" in self.d:
            guide = self.d["guide"]
            held = [
                (3, [-math.sin(guide), math.cos(guide), 0], self.d["offset_d"]),
                (3, [0, 0, 1], guide),
                *held,
            ]
        for link, factors, value in held:
            jacobian[..., len(errors), self.columns(link)] = factors
            errors.append(q[..., self.columns(link)] @ factors - value)
        return np.stack(errors, -1), jacobian

    def closed(self, q, crank):
        for _ in range(20):
            errors, jacobian = self.equations(q, crank)
            if abs(errors).max() < 1e-12:
                return q
            q = q - np.linalg.solve(jacobian, errors[..., None])[..., 0]
        raise AssertionError(f"the loops do not close at {np.degrees(crank).round(1)}°")

    def start(self):
        """Links with a stated coordinate are put there, and each bar between its two joints."""
        d, q, placed = self.d, np.zeros(3 * len(self.moving)), {0}
        angles = {5: d["start"], 1: d.get("phi1"), 3: d.get("phi3", d.get("guide"))}

        def known(name):
            return [self.point(q, link, self.links[link][name]) for link in self.pins[name] if link in placed]

        for link in (link for link in (5, 1, 3, 2, 4) if link in self.links):
            first, *others = self.links[link]
            slides = link == 3 and "guide" in d
            origin = (
                (d["slide"] + 1j * d["offset_d"]) * np.exp(1j * d["guide"]) if slides else known(first)[0]
            )
            angle = angles[link] if link in angles else np.angle(known(others[0])[0] - origin)
            q[self.columns(link)] = origin.real, origin.imag, angle
            placed.add(link)
        return self.closed(q, d["start"])

    def walk(self, stop):
        """Every fifth pose follows from those before it, and then all are closed together."""
        steps = math.ceil(abs(stop - self.d["start"]) / STEP - 1e-9)
        shares, coarse = np.linspace(0, 1, steps + 1), np.linspace(0, 1, math.ceil(steps / 5) + 1)
        cranks, poses = self.d["start"] + shares * (stop - self.d["start"]), [self.start()]
        for crank in np.interp(coarse[1:], shares, cranks):
            poses.append(self.closed(2 * poses[-1] - poses[-2] if len(poses) > 1 else poses[-1], crank))
        return cranks, self.closed(CubicSpline(coarse, poses)(shares), cranks)

    def peaks(self, machine, q, applied, rate=None):
        """Of each reaction and of the drive that hold `applied`: rows of link, point, force and couple.

        With the `rate` of the coordinates, friction opposes it, and is found by plain repetition.
        """
        loads, jacobian = np.zeros_like(q), self.equations(q, 0)[1]

        def add(into, link, at, force, couple):
            arm = self.point(q, link, at) - self.point(q, link, 0)
            force = force + 0 * arm
            if link:
                into[:, self.columns(link)] += np.stack(
                    [force.real, force.imag, (arm.conj() * force).imag + couple], 1
                )

        def spin(link):
            return rate[:, self.columns(link)][:, 2] if link else 0

        for load in applied:
            add(loads, *load)
        if cylinder := machine.cylinder:
            lug = as_complex(cylinder.lug)
            span = self.point(q, 5, lug) - as_complex(cylinder.anchor)
            jacobian[:, -1] = 0
            add(jacobian[:, -1], 5, lug, span / abs(span), 0)
        friction, rubbing, shear = machine.friction if rate is not None else None, 0, 0
        for _ in range(8 if friction else 1):
            forces = -np.linalg.solve(jacobian.transpose(0, 2, 1), (loads + rubbing)[..., None])[..., 0].T
            sizes = {pin: np.hypot(*forces[2 * i : 2 * i + 2]) for i, pin in enumerate(self.pins)}
            sizes |= {"guide": abs(forces[-3])} if "guide" in self.d else {}
            sizes |= dict.fromkeys(("anchor", "lug"), np.hypot(forces[-1], shear)) if cylinder else {}
            if not friction:
                break
            rubbing, mu = np.zeros_like(q), friction.coefficient
            moments = {pin: mu * radius * sizes[pin] for pin, radius in friction.pin_radii.items()}
            for pin, (first, second) in self.pins.items():
                couple = moments[pin] * np.sign(spin(first) - spin(second))
                add(rubbing, first, 0, 0j, -couple)
                add(rubbing, second, 0, 0j, couple)
            if "guide" in self.d:
                pressing = np.maximum(sizes["guide"], 2 * abs(forces[-2]) / friction.guide_length)
                add(rubbing, 3, 0, -1j * mu * pressing * np.sign(rate[:, self.columns(3)][:, 1]), 0)
            if cylinder:
                swing = (1j * spin(5) * self.point(q, 5, lug) / span).imag
                at_lug = moments["lug"] * np.sign(swing - spin(5))
                shear = (at_lug + moments["anchor"] * np.sign(swing)) / abs(span)
                add(rubbing, 5, lug, -1j * shear * span / abs(span), at_lug)
        return {name: size.max() for name, size in sizes.items()} | {"drive": abs(forces[-1]).max()}


def audit(row, machine):
    linkage = Linkage(row)
    cranks, poses = linkage.walk(linkage.d["stop"])
    # The press's load table has corners between the steps, so its forces are taken ten times as densely.
    path = CubicSpline(abs(cranks - cranks[0]), poses)
    along = np.linspace(0, path.x[-1], (10 if "guide" in linkage.d else 1) * len(cranks))
    q, rate, second = path(along), path(along, 1), path(along, 2) * machine.motion.speed**2
    applied = []
    for link, body in machine.masses.items():
        centre, (ax, ay, epsilon) = as_complex(body.centre), second[:, linkage.columns(link)].T
        arm, omega = (
            linkage.point(q, link, centre) - linkage.point(q, link, 0),
            rate[:, linkage.columns(link)][:, 2],
        )
        acceleration = ax + 1j * ay + (1j * epsilon - (omega * machine.motion.speed) ** 2) * arm
        applied.append(
            (link, centre, -body.mass * (acceleration + 1j * machine.gravity), -body.inertia * epsilon)
        )
    for load in machine.loads:
        force = as_complex(load.force)
        if hasattr(load, "position"):
            assert (load.over, load.when, load.from_lowest) == ("slide", "falling", True)
            height, falling = linkage.point(q, 3, 0).imag, rate[:, linkage.columns(3)][:, 1] <= 0
            force = np.interp(height - height.min(), load.position, force) * falling
        applied.append((load.link, as_complex(load.at), force, load.moment))
    peaks = [linkage.peaks(machine, q, applied, rate)]
    for factors in zip(*(variable.factors for variable in machine.variable_loads), strict=True):
        further = [
            (load.link, as_complex(load.at), factor * as_complex(load.force), 0)
            for variable, factor in zip(machine.variable_loads, factors, strict=True)
            for load in variable.loads
        ]
        peaks += [linkage.peaks(machine, q, applied + further, way * rate) for way in (1, -1)]
    if hold := machine.hold:
        ends = [linkage.walk(cranks[0] + side * hold.play)[1][-1] for side in (-1, 1)]
        weights = [
            (link, as_complex(body.centre), -1j * body.mass * machine.gravity, 0)
            for link, body in machine.masses.items()
        ]
        loads = [(load.link, as_complex(load.at), as_complex(load.force), load.moment) for load in hold.loads]
        peaks.append(linkage.peaks(machine, np.array([poses[0], *ends]), weights + loads))
    worst = {name: max(each[name] for each in peaks) for name in peaks[0]}
    drive = worst.pop("drive")
    return Audit(
        {
            name: linkage.point(poses, pair[0], linkage.links[pair[0]][name])
            for name, pair in linkage.pins.items()
        },
        {link: poses[:, linkage.columns(link)][:, 2] for link in linkage.moving},
        lambda link, at: linkage.point(poses, link, at),
        np.linalg.det(linkage.equations(poses, 0)[1]),
        max(size for name, size in worst.items() if name not in machine.exclude_from_peak),
        drive,
        worst,
    )
