"""Simulating a machine's motion under given drives, by an adaptive Runge-Kutta method."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import Array, Float, Int

from kernels.dynamics.change_points import solve_or_interpolate
from kernels.dynamics.drives import DriveTable, Effort
from kernels.dynamics.equations_of_motion import Instant, coordinates_of, solve_instant
from kernels.dynamics.generalised_coordinates import GeneralisedCoordinates, Turns, Vector, matvec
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
from kernels.linkage.topology import DriveName
from kernels.numerics.planar import unwrap_near
from kernels.numerics.pytrees import pytree
from kernels.numerics.scalars import Scalar, safe_sqrt
from kernels.numerics.screws import Rates
from kernels.status import ResultCode

Rows = Float[Array, " time"]


class Outcome(ResultCode):
    """The result of a simulation: `OK`, or why it ended early."""

    OK = 0
    """It reached the last time."""
    CANNOT_ASSEMBLE = 1
    """The loops do not close near the given assembly, or a dimension is not a number."""
    DEAD_POINT = 2
    """It starts at a dead point, where the cranks' speeds do not decide the other links'."""
    SINGULAR_MASS = 3
    """The mechanism can move without moving any mass, or rests at a pose where its branches cross."""
    SELF_LOCKING = 4
    """No reactions agree with the friction that they cause: the mechanism jams."""
    STEP_LIMIT = 5
    """The integrator did not reach the last time within `max_steps`."""
    VELOCITY_JUMP = 6
    """Two branches miss each other by next to nothing, so rigid links would have to jerk aside there."""


@pytree
class Trajectory:
    """A simulated motion at the times asked for. Arrays are `[time]`, and NaN at times not reached."""

    states: State
    """The movement and the forces. On a dead point or a change point the reactions are NaN."""
    coordinates: dict[str, Rows]
    """Each coordinate by name, such as `phi1`, `slide` or `link_boom_turn` (m, or rad with whole turns)."""
    efforts: dict[DriveName, Rows]
    """Each drive's torque (N·m) or push (N), by name."""
    work: Rows
    """The work that the drives have done since the start (J)."""
    kinetic_energy: Rows
    """The kinetic energy of all links (J)."""
    closure_error: Rows
    """The largest relative error of a loop equation, such as a share of a bar's length."""
    status: Int[Array, ""]
    """Its `Outcome`, as a scalar."""
    end: Float[Array, ""]
    """The time reached (s, a scalar)."""
    swerve: Scalar = field(default=0.0, kw_only=True)
    """How far the velocity has turned aside since the start, where two branches nearly cross (rad)."""


NEWTON_STEPS = 12
FAULTS = (Outcome.VELOCITY_JUMP, Outcome.SINGULAR_MASS, Outcome.SELF_LOCKING)


class OdeState(NamedTuple):
    """The variables that are integrated over time."""

    position: Vector
    speed: Vector
    turns: Turns
    """The links' angles, integrated only to count whole turns, which rows far apart would not show."""
    work: Scalar
    swerve: Scalar
    faults: Float[Array, " fault"]
    """One for each of `FAULTS`. It grows while that fault holds, so that error control finds the moment."""


def simulate_motion(
    machine: Machine,
    drives: Mapping[DriveName, Effort],
    times: Rows,
    speeds: Mapping[DriveName, Scalar] | None = None,
    *,
    tolerance: float | None = None,
    max_steps: int = 100_000,
    velocities: Rates | None = None,
) -> Trajectory:
    """Simulate the motion of one design under given drive efforts.

    It integrates Lagrange's equations M q̈ = Q + Jᵀ λ on the closed loops, by the adaptive Dormand-Prince
    method of order 8. At a change point the motion keeps to the smooth branch. It is safe under `jit`, `vmap`
    and `grad`.

    Args:
        machine: One design, with masses. It starts at the start of its `motion`, of which nothing else
            counts. Its holding case and variable loads do not act.
        drives: Each drive's effort (N·m or N), by name or in a preset by crank 5 and 6; zero where left out.
            With a `Cylinder`, the first is its push.
        times: The rising times at which results are wanted (s, `[time]`). The first is the start.
        speeds: Each drive's speed at the start (rad/s or m/s, scalars), by name; zero where left out.
        tolerance: The error allowed in each step, relative and absolute: by default 1e-10 in float64, and
            1e-5 in float32.
        max_steps: The most steps that the integrator may take.
        velocities: Every link's velocity at the start (m/s and rad/s), not all zero. Give them, with an
            exact `machine.assembly`, to start on a change point, where `speeds` leave the branch open.

    Returns:
        The motion and its forces at `times`, with its `Outcome`.

    Raises:
        ValueError: If a drive is unknown, there are under two times, or a load table is `from_lowest`.
    """
    _check_arguments(machine, drives, speeds or {}, times)
    dtype = jnp.result_type(float, *jax.tree.leaves((machine.mechanism, times)))
    machine, times = replace(machine, hold=None), jnp.asarray(times, dtype)
    coordinates = coordinates_of(machine)
    start, start_status = _initial_state(machine, speeds or {}, velocities, dtype)

    # Traced once, though the integrator and the rows call it several times.
    @jax.jit
    def instant(time: Scalar, state: OdeState) -> tuple[Instant, Array]:
        solve = partial(solve_instant, machine, drives, time, turns=state.turns)
        return solve_or_interpolate(solve, coordinates, state.position, state.speed)

    def derivative(time: Scalar, state: OdeState, _: None) -> OdeState:
        now = instant(time, state)[0]
        faults = jnp.stack([now.jumps, now.singular, now.locked]) / (times[-1] - times[0])
        rates = coordinates.rates(coordinates.place(now.position), now.speed)
        turning = {link: rates[link].angular + jnp.zeros((), dtype) for link in state.turns}
        # What the integrator's error opens decays again within a radian or so of motion.
        decay = safe_sqrt(matvec(now.speed, now.speed))
        return OdeState(
            now.speed + decay * (now.position - state.position),
            now.acceleration + decay * (now.speed - state.speed),
            turning,
            now.power,
            now.swerve_rate,
            faults,
        )

    corners = [drive.time for drive in drives.values() if isinstance(drive, DriveTable)]
    # A long step over smooth motion could miss a short load altogether.
    varying = not all(isinstance(load, Load) for load in machine.loads)
    longest = jnp.diff(times).max() if varying else None
    tolerance = tolerance or (1e-10 if dtype == jnp.float64 else 1e-5)
    ode_states, last, end = _integrate(
        derivative, start, times, start_status > 0, corners, longest, tolerance=tolerance, max_steps=max_steps
    )
    status = jnp.select(
        [start_status > 0, *(last.faults != 0), ~(end >= times[-1])],
        [start_status, *map(int, FAULTS), int(Outcome.STEP_LIMIT)],
        int(Outcome.OK),
    )

    def row(time: Array, state: OdeState) -> Trajectory:
        reached = (status == 0) | (time < end)
        state = jax.tree.map(lambda value, safe: jnp.where(reached, value, safe), state, start)
        now, crossing = instant(time, state)
        values = _trajectory_row(now, crossing, time, state, coordinates)
        return jax.tree.map(lambda value: jnp.where(reached, value, jnp.nan).astype(dtype), values)

    rows = jax.vmap(row)(times, ode_states)
    states = replace(rows.states, placed=rows.states.placed.with_layout(machine.mechanism.layout()))
    return replace(rows, states=states, status=status, end=end)


def _check_arguments(
    machine: Machine, drives: Mapping[DriveName, Effort], speeds: Mapping[DriveName, Scalar], times: Rows
) -> None:
    names = [drive.name for drive in machine.mechanism.structure.drives]
    if unknown := sorted({*drives, *speeds} - {*names}, key=str):
        raise ValueError(f"A {machine.mechanism.kind} has no drive {unknown[0]}. Choose from {names}.")
    if len(times) < 2:
        raise ValueError("A simulation needs at least two times: its start and its end.")
    if counted_from_lowest(machine):
        raise ValueError(
            "A free motion has no known lowest slide. Add it to the table's positions, and clear from_lowest."
        )


def _at_dead_point(placed: Placement) -> Array:
    """Return whether a pose is so near a dead point that dividing by its determinant leaves few digits."""
    least = jnp.asarray(least_transmission(placed))
    return least < 10 * jnp.finfo(least.dtype).eps ** 0.5


def _initial_state(
    machine: Machine, speeds: Mapping[DriveName, Scalar], velocities: Rates | None, dtype: DTypeLike
) -> tuple[OdeState, Array]:
    """Return the state at the start, and its `Outcome`: `OK` unless the motion cannot start."""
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
    state = OdeState(coordinates.pack(positions), speed, turns, zero, zero, jnp.zeros(len(FAULTS)))
    moving = jnp.any(jnp.stack(list(drive_speeds.values())) != 0) & (not velocities)
    start_status = jnp.where(
        closure_error(placed) <= default_tolerance(dtype),
        jnp.where(moving & _at_dead_point(placed), int(Outcome.DEAD_POINT), 0),
        int(Outcome.CANNOT_ASSEMBLE),
    )
    return jax.tree.map(lambda value: jnp.asarray(value).astype(dtype), state), start_status


def _integrate(
    derivative: Callable[[Scalar, OdeState, None], OdeState],
    start: OdeState,
    times: Rows,
    cannot_start: Array,
    corners: list[Array | np.ndarray],
    longest_step: Array | None,
    *,
    tolerance: float,
    max_steps: int,
) -> tuple[OdeState, OdeState, Array]:
    """Return the states at `times`, the last state reached, and its time. Steps end on the `corners` (s)."""
    import diffrax  # It takes a second to import, and only a simulation needs it.

    def error_norm(error: OdeState) -> Array:
        """Return the largest error, leaving out the work, whose size depends on the machine's."""
        return abs(jnp.concatenate([error.position, error.speed, error.faults])).max()

    def failed(t: Scalar, y: OdeState, args: None, **_: Any) -> Array:
        return cannot_start | jnp.any(y.faults != 0) | ~jnp.all(jnp.isfinite(y.speed))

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
        diffrax.ODETerm(derivative),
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


def _trajectory_row(
    now: Instant, crossing: Array, time: Array, state: OdeState, coordinates: GeneralisedCoordinates
) -> Trajectory:
    """Return the trajectory's values at one time, with no layout and no status yet."""
    movement = coordinates.movement(now.position, now.speed, now.acceleration, state.turns)
    placed, topology = movement.placed, coordinates.layout.topology
    undetermined = crossing | _at_dead_point(placed)
    held = jax.tree.map(lambda value: jnp.where(undetermined, jnp.nan, value), now.held)
    bare = replace(movement, placed=placed.with_layout(None))
    return Trajectory(
        State(**vars(bare), held=held, drive=now.efforts[topology.drives[0].name]),
        {
            name: jnp.asarray(coordinate_value(placed, each, movement.crank_angles, state.turns))
            for name, each in topology.coordinates.items()
        },
        now.efforts,
        jnp.asarray(state.work),
        now.kinetic_energy,
        jnp.asarray(closure_error(placed)),
        status=jnp.zeros(()),
        end=time,
        swerve=state.swerve,
    )
