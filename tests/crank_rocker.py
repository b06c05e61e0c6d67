"""A crank-rocker under a moment on its rocker, in closed form with NumPy and SciPy alone."""

import numpy as np
from scipy.optimize import minimize_scalar

MOMENT = 100.0


def cross(a, b):
    return (np.conj(a) * b).imag


def pins(lengths, angle):
    """The crank pin and the rocker pin, as complex numbers. The pivots are at 0 and 1."""
    crank, coupler, rocker = lengths
    pin = crank * np.exp(1j * angle)
    gap = abs(pin - 1)
    corner = np.arccos((rocker**2 + gap**2 - coupler**2) / (2 * rocker * gap))
    return pin, 1 + rocker * (pin - 1) / gap * np.exp(-1j * corner)


def torque(lengths, angle):
    a, b = pins(lengths, angle)
    return -MOMENT * cross(a, b - a) / cross(b - 1, b - a)


def greatest(curve):
    """The maximum over a full turn."""
    grid = np.linspace(0, 2 * np.pi, 3601)
    near = grid[curve(grid).argmax()]
    return -minimize_scalar(lambda t: -curve(near + t), bounds=(-0.01, 0.01), options={"xatol": 1e-12}).fun


def peak_torque(lengths):
    return greatest(lambda angle: abs(torque(lengths, angle)))


def slopes(function, x, step=1e-6):
    return np.array([(function(x + d) - function(x - d)) / (2 * step) for d in step * np.eye(len(x))])


def hessian(function, x):
    return slopes(lambda at: slopes(function, at, 1e-4), x, 1e-4)
