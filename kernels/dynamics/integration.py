"""What a simulation gives back.

The motion under given drives, by an adaptive Runge-Kutta method.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from kernels.dynamics.change_points import regular_instant
from kernels.dynamics.drives import DriveTable, Effort
from kernels.dynamics.equations_of_motion import Instant, coordinates_of, solve_instant
from kernels.dynamics.generalised_coordinates import GeneralisedCoordinates, Turns, Vector, product
from kernels.forces.loads import Load
from kernels.forces.machine import Machine
from kernels.forces.machine_forces import State, counted_from_lowest
from kernels.kinematics.branch import default_tolerance
from kernels.kinematics.closure import close_loops, closure_error, least_transmission
from kernels.kinematics.motion import start_pose
from kernels.kinematics.movement import coordinate_value
from kernels.kinematics.placement import Placement, place
from kernels.kinematics.rates import link_rates
from kernels.linkage.structure import Revolute
from kernels.numerics.planar import unwrap_near
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, safe_sqrt
from kernels.numerics.screws import Rates
from kernels.status import ResultCode

Rows = Float[Array, " time"]


class Outcome(ResultCode):
    """How a simulation ended."""

    OK = 0
    CANNOT_ASSEMBLE = 1
    """The loops do not close near the given assembly, or a dimension is not a number."""
    DEAD_POINT = 2
    """It starts at a dead point, where the cranks' speeds do not decide the other links'."""
    SINGULAR_MASS = 3
    """The mechanism can move without moving any mass, or rests at a pose where its branches cross."""
    SELF_LOCKING = 4
    """No reactions agree with the friction that they cause: the mechanism jams."""
    STEP_LIMIT = 5
    VELOCITY_JUMP = 6
    """Two branches miss each other by next to nothing, so rigid links would have to jerk aside there."""


@pytree
class Trajectory:
    """A motion at the times asked for. Rows that it did not reach are NaN."""

    states: State
    """Its `drive` is the first drive's effort. On a dead point or a change point the reactions are NaN."""
    coordinates: dict[str, Rows]
    """By name, as `phi1`, `slide` or `link_boom_turn`: in m, or in rad with whole turns."""
    efforts: dict[Any, Rows]
    """By drive, its torque (N·m) or its push (N)."""
    work: Rows
    """What the drives have delivered since the start (J)."""
    kinetic_energy: Rows
    """In J."""
    closure_error: Rows
    """The worst error in a bar's length, as a share of it."""
    status: Int[Array, ""]
    """An `Outcome`."""
    end: Float[Array, ""]
    """The time reached (s)."""
    swerve: Rows = field(default=0.0, kw_only=True)  # type: ignore[assignment]
    """How far the velocity has turned aside since the start, where two branches nearly cross (rad)."""


NEWTON_STEPS = 12
FAULTS = (Outcome.VELOCITY_JUMP, Outcome.SINGULAR_MASS, Outcome.SELF_LOCKING)


class Phase(NamedTuple):
    """What is integrated."""

    position: Vector
    speed: Vector
    turns: Turns
    """Only to count whole turns, which rows far apart would not show."""
    work: Scalar
    swerve: Scalar
    faults: Float[Array, " fault"]
    """Each grows while its one of `FAULTS` holds, so that error control finds the moment."""


def simulate_motion(
    machine: Machine,
    drives: Mapping[Any, Effort],
    times: Rows,
    speeds: Mapping[Any, Scalar] | None = None,
    *,
    tolerance: float | None = None,
    max_steps: int = 100_000,
    velocities: Rates | None = None,
) -> Trajectory:
    """One design's motion at rising `times` (s). Safe under `jit`, `vmap` and `grad`.

    At `times[0]` the drives stand at the start of `machine.motion` and move at `speeds` (rad/s or m/s).
    `drives` and `speeds` go by drive, or by crank 5 and 6 in a named kind, and are zero where left out. At a
    change point the motion keeps to the smooth branch. To start on one, where the speeds leave the branch
    open, give an exact `machine.assembly` and every link's `velocities`, which must not all be zero.
    `tolerance` bounds each step's error.
    """
    _check(machine, drives, speeds or {}, times)
    dtype = jnp.result_type(float, *jax.tree.leaves((machine.mechanism, times)))
    machine, times = replace(machine, hold=None), jnp.asarray(times, dtype)
    coordinates = coordinates_of(machine)
    start, refusal = _start(machine, speeds or {}, velocities, dtype)

    # Traced once, though the integrator and the rows call it several times.
    @jax.jit
    def instant(time: Scalar, phase: Phase) -> tuple[Instant, Array]:
        solve = partial(solve_instant, machine, drives, time, turns=phase.turns)
        return regular_instant(solve, coordinates, phase.position, phase.speed)

    def change(time: Scalar, phase: Phase, _: None) -> Phase:
        now = instant(time, phase)[0]
        faults = jnp.stack([now.jumps, now.singular, now.locked]) / (times[-1] - times[0])
        rates = coordinates.rates(coordinates.placed(now.position), now.speed)
        turning = {link: rates[link].angular + jnp.zeros((), dtype) for link in phase.turns}
        # What the integrator's error opens decays again within a radian or so of motion.
        decay = safe_sqrt(product(now.speed, now.speed))
        return Phase(
            now.speed + decay * (now.position - phase.position),
            now.acceleration + decay * (now.speed - phase.speed),
            turning,
            now.power,
            now.swerving,
            faults,
        )

    corners = [drive.time for drive in drives.values() if isinstance(drive, DriveTable)]
    # A long step over smooth motion could miss a short load altogether.
    varying = not all(isinstance(load, Load) for load in machine.loads)
    longest = jnp.diff(times).max() if varying else None
    tolerance = tolerance or (1e-10 if dtype == jnp.float64 else 1e-5)
    phases, last, end = _integrate(
        change, start, times, refusal > 0, corners, longest, tolerance=tolerance, max_steps=max_steps
    )
    status = jnp.select(
        [refusal > 0, *(last.faults != 0), ~(end >= times[-1])],
        [refusal, *map(int, FAULTS), int(Outcome.STEP_LIMIT)],
        int(Outcome.OK),
    )

    def row(time: Scalar, phase: Phase) -> Trajectory:
        reached = (status == 0) | (time < end)
        phase = jax.tree.map(lambda value, safe: jnp.where(reached, value, safe), phase, start)
        now, crossing = instant(time, phase)
        values = _row(now, crossing, time, phase, coordinates)
        return jax.tree.map(lambda value: jnp.where(reached, value, jnp.nan).astype(dtype), values)

    rows = jax.vmap(row)(times, phases)
    states = replace(rows.states, placed=rows.states.placed.with_layout(machine.mechanism.layout()))
    return replace(rows, states=states, status=status, end=end)


def _check(machine: Machine, drives: Mapping[Any, Effort], speeds: Mapping[Any, Scalar], times: Rows) -> None:
    names = [drive.name for drive in machine.mechanism.structure.drives]
    if strangers := sorted({*drives, *speeds} - {*names}, key=str):
        word = "crank" if machine.mechanism.structure.topology.numbered else "drive"
        raise ValueError(f"A {machine.mechanism.kind} has no {word} {strangers[0]}. Choose from {names}.")
    if len(times) < 2:
        raise ValueError("A simulation needs at least two times: its start and its end.")
    if counted_from_lowest(machine):
        raise ValueError(
            "A free motion has no known lowest slide. Add it to the table's positions, and clear from_lowest."
        )


def _at_dead_point(placed: Placement) -> Array:
    """So near that dividing by the determinant would leave too few digits."""
    least = jnp.asarray(least_transmission(placed))
    return least < 10 * jnp.finfo(least.dtype).eps ** 0.5


def _start(
    machine: Machine, speeds: Mapping[Any, Scalar], velocities: Rates | None, dtype: Any
) -> tuple[Phase, Array]:
    """The first phase, and the `Outcome` that forbids it, if any does."""
    coordinates, zero = coordinates_of(machine), jnp.zeros((), dtype)
    layout, structure = coordinates.layout, machine.mechanism.structure
    travels = machine.motion.angles_at(structure, zero)
    guess = start_pose(structure, machine.motion, machine.assembly)
    placed = place(layout, close_loops(layout, guess, 0 if velocities else NEWTON_STEPS))
    drive_speeds = {name: zero + speeds.get(name, 0.0) for name in travels}
    turns = {
        link: unwrap_near(
            machine.assembly.get(structure.topology.turn_name(link), 0.0), placed.frames[link].axis.angle()
        )
        for link, _ in structure.topology.links[1:]
    }
    positions = [travels[each.drive.name] for each in structure.inputs]
    positions += [
        turns[it.link] if isinstance(it, Revolute) else placed.pose[it.key] for it in structure.passive_joints
    ]
    speed = coordinates.speeds(placed, drive_speeds, velocities or link_rates(placed, drive_speeds))
    phase = Phase(coordinates.packed(positions), speed, turns, zero, zero, jnp.zeros(len(FAULTS)))
    moving = jnp.any(jnp.stack(list(drive_speeds.values())) != 0) & (not velocities)
    refusal = jnp.where(
        closure_error(placed) <= default_tolerance(dtype),
        jnp.where(moving & _at_dead_point(placed), int(Outcome.DEAD_POINT), 0),
        int(Outcome.CANNOT_ASSEMBLE),
    )
    return jax.tree.map(lambda value: jnp.asarray(value).astype(dtype), phase), refusal


def _integrate(
    change: Callable[[Scalar, Phase, None], Phase],
    start: Phase,
    times: Rows,
    refused: Array,
    corners: list[Array],
    longest_step: Array | None,
    *,
    tolerance: float,
    max_steps: int,
) -> tuple[Phase, Phase, Array]:
    """The phases at `times`, the last phase reached, and its time. Steps end on the `corners` (s)."""
    import diffrax  # It takes a second to import, and only a simulation needs it.

    def error_norm(error: Phase) -> Array:
        """Work is left out, because its size depends on the machine's."""
        return abs(jnp.concatenate([error.position, error.speed, error.faults])).max()

    def failed(t: Scalar, y: Phase, args: None, **_: Any) -> Array:
        return refused | jnp.any(y.faults != 0) | ~jnp.all(jnp.isfinite(y.speed))

    frozen, longest_step = jax.lax.stop_gradient((times, longest_step))
    controller: Any = diffrax.PIDController(
        rtol=tolerance,
        atol=tolerance,
        norm=error_norm,
        dtmin=4 * jnp.finfo(times.dtype).eps * abs(frozen).max(),
        dtmax=longest_step,
    )
    if corners:
        step_times = jax.lax.stop_gradient(jnp.concatenate(corners)).astype(times.dtype)
        controller = diffrax.ClipStepSizeController(controller, step_ts=step_times)
    solution: Any = diffrax.diffeqsolve(
        diffrax.ODETerm(change),
        diffrax.Dopri8(),
        times[0],
        times[-1],
        (frozen[1] - frozen[0]) / 64,
        start,
        saveat=diffrax.SaveAt(subs=[diffrax.SubSaveAt(ts=times), diffrax.SubSaveAt(t1=True)]),
        stepsize_controller=controller,
        event=diffrax.Event(failed),
        max_steps=max_steps,
        throw=False,
    )
    return solution.ys[0], jax.tree.map(lambda value: value[0], solution.ys[1]), solution.ts[1][0]


def _row(
    now: Instant, crossing: Array, time: Scalar, phase: Phase, coordinates: GeneralisedCoordinates
) -> Trajectory:
    movement = coordinates.movement(now.position, now.speed, now.acceleration, phase.turns)
    placed, topology = movement.placed, coordinates.layout.topology
    undecided = crossing | _at_dead_point(placed)
    held = jax.tree.map(lambda value: jnp.where(undecided, jnp.nan, value), now.held)
    bare = replace(movement, placed=placed.with_layout(None))
    return Trajectory(
        State(**vars(bare), held=held, drive=now.efforts[topology.drives[0].name]),
        {
            name: coordinate_value(placed, each, movement.crank_angles, phase.turns)
            for name, each in topology.coordinates.items()
        },
        now.efforts,
        phase.work,
        now.kinetic_energy,
        closure_error(placed),
        status=jnp.zeros(()),
        end=time,
        swerve=phase.swerve,
    )
