"""The least section that a straight member needs against yield and buckling."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from explore.detail.allowables import Allowables
from kernels.linkage.topology import Link

PerPose: TypeAlias = Float[np.ndarray, " pose"]


class Member(NamedTuple):
    """A straight piece, with the largest of each force anywhere along it at each pose."""

    name: str
    link: Link
    length: float | PerPose
    """In m."""
    tension: PerPose
    compression: PerPose
    shear: PerPose
    """All three are magnitudes, in N."""
    bending: PerPose
    """A magnitude, in N·m."""
    buckling_factors: tuple[float, float] = (1.0, 1.0)
    """Its buckling length over its length, in the plane and out of it."""


class Profile(NamedTuple):
    """A cross-section, in powers of m. Its height lies in the mechanism's plane."""

    height: float
    thickness: float
    wall: float
    area: float
    second_moments: tuple[float, float]
    """Against bending in the plane, and out of it."""
    shear_area: float
    """The shear force over the stress that it causes on the neutral axis."""

    @property
    def modulus(self) -> float:
        return 2 * self.second_moments[0] / self.height


def profile(height: float, allowed: Allowables) -> Profile:
    """A rectangle or a circle, less its hollow."""
    is_round = allowed.section == "round"
    thickness = height if is_round else height * allowed.thickness_ratio
    wall = allowed.wall_ratio * min(height, thickness)

    def solid(h: float, t: float) -> Float[np.ndarray, " 5"]:
        factors = (
            (math.pi / 4, math.pi / 64, math.pi / 64, 1 / 12) if is_round else (1, 1 / 12, 1 / 12, 1 / 8)
        )
        return np.array([*np.multiply(factors, (t * h, t * h**3, h * t**3, t * h**2)), t])

    hollow = solid(height - 2 * wall, thickness - 2 * wall)
    area, inside, outside, first_moment, web = (solid(height, thickness) - hollow).tolist()
    return Profile(height, thickness, wall, area, (inside, outside), inside * web / first_moment)


def euler_stress(slenderness: float | PerPose, allowed: Allowables) -> float | PerPose:
    return math.pi**2 * allowed.elastic_modulus / slenderness**2


def critical_stress(slenderness: float | PerPose, allowed: Allowables) -> PerPose:
    """In Pa: Euler's, up to half the yield strength, and Johnson's parabola above that."""
    euler, strength = euler_stress(slenderness, allowed), allowed.yield_strength
    return np.where(euler <= strength / 2, euler, strength - strength**2 / (4 * euler))


def yield_usage(member: Member, section: Profile, allowed: Allowables) -> float:
    """The worst stress, at the surface or on the neutral axis, as a share of the allowed one."""
    direct = np.maximum(member.tension, member.compression) / section.area
    surface = direct + member.bending / section.modulus
    axis = np.sqrt(direct**2 + 3 * (member.shear / section.shear_area) ** 2)
    return float(np.maximum(surface, axis).max() / allowed.stress)


def buckling_usage(member: Member, section: Profile, allowed: Allowables, plane: int) -> float:
    """The shares of thrust and bending, added, at the worst pose with thrust. `plane` 1 is sideways."""
    factors = member.buckling_factors[0], member.buckling_factors[1] * allowed.out_of_plane_factor
    slenderness = [
        factor * member.length / math.sqrt(moment / section.area)
        for factor, moment in zip(factors, section.second_moments, strict=True)
    ]
    thrust = allowed.buckling_safety * member.compression / section.area
    # Thrust on a bent member bends it further, without limit as it nears Euler's load.
    reserve = np.maximum(1 - thrust / euler_stress(slenderness[0], allowed), 1e-12)
    bending = np.where(thrust > 0, member.bending / (section.modulus * reserve), 0)
    return float(np.max(thrust / critical_stress(slenderness[plane], allowed) + bending / allowed.stress))


def least_size(usage: Callable[[float], float]) -> float:
    """The size (m) at which `usage`, which falls as the size grows, is 1. Zero if under a micrometre."""
    low, high = 1e-6, 1e9
    if usage(low) <= 1:
        return 0.0
    while high > low * (1 + 1e-11):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if usage(middle) <= 1 else (middle, high)
    return high


def least_heights(member: Member, allowed: Allowables) -> tuple[float, float, float]:
    """In m: against yield, buckling in the plane, and buckling out of it."""
    return (
        least_size(lambda height: yield_usage(member, profile(height, allowed), allowed)),
        least_size(lambda height: buckling_usage(member, profile(height, allowed), allowed, 0)),
        least_size(lambda height: buckling_usage(member, profile(height, allowed), allowed, 1)),
    )
