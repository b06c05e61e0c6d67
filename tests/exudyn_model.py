"""A machine as a multibody model in Exudyn, an independent engine. Its solvers write no files."""

from dataclasses import dataclass

import exudyn
import numpy as np
from exudyn import itemInterface as items

from kernels import Vec
from kernels.kinematics.placement import place, tree_pose

OUTPUT = exudyn.OutputVariableType


@dataclass
class ExudynModel:
    container: exudyn.SystemContainer
    """Keeps `system` alive."""
    system: exudyn.MainSystem
    nodes: dict
    """By link, at its centre of mass: x, y and angle."""
    joints: dict
    drives: dict
    """By drive, the constraint whose `offset` is the turn from the start (rad)."""

    def angle(self, link):
        return self.system.GetNodeOutput(self.nodes[link], OUTPUT.Rotation)[2]

    def reaction(self, joint):
        """Its magnitude (N)."""
        return np.hypot(*self.system.GetObjectOutput(self.joints[joint], OUTPUT.Force)[:2])

    def drive_torque(self, crank=5, *, static):
        """In N·m. Exudyn's static and dynamic solvers give their multipliers opposite signs."""
        return (1 if static else -1) * self.system.GetObjectOutput(self.drives[crank], OUTPUT.Force)

    def recording(self, joints):
        """Add sensors. The function returned reads `[joint, step]` reactions and `[step]` drive torque."""
        watched = [*(self.joints[name] for name in joints), self.drives[5]]
        options = {"outputVariableType": OUTPUT.Force, "storeInternal": True, "writeToFile": False}
        sensors = [
            self.system.AddSensor(items.SensorObject(objectNumber=each, **options)) for each in watched
        ]
        self.system.Assemble()

        def read():
            *forces, torque = map(self.system.GetSensorStoredData, sensors)
            return np.array([np.hypot(force[:, 1], force[:, 2]) for force in forces]), torque[:, 1]

        return read


def build_model(machine, driven=True, turn_at=None):
    """An assembled machine of floats, with constant loads, at rest at its start.

    Its cranks are free unless `driven`; then they are held, or follow `turn_at(time)` (rad from the start).
    """
    assert not (machine.friction or machine.cylinder or machine.mechanism.nut()), "not modelled here"
    layout = machine.mechanism.layout()
    structure = layout.structure
    topology = structure.topology
    pose = machine.motion.cranks_at(structure, 0.0) | tree_pose(structure.passive_joints, machine.assembly)
    placed, ground = place(layout, pose), topology.ground
    frames = placed.frames
    container = exudyn.SystemContainer()
    system = container.AddSystem()
    bodies, centres, nodes = {ground: system.AddObject(items.ObjectGround())}, {ground: Vec()}, {}

    def spatial(vector):
        return [float(vector.x), float(vector.y), 0.0]

    def marker(link, at):
        where = spatial(at - centres[link])
        return system.AddMarker(items.MarkerBodyRigid(bodyNumber=bodies[link], localPosition=where))

    for link in machine.mechanism.links():
        mass, frame = machine.masses.get(link), frames[link]
        centres[link] = mass.centre if mass else Vec()
        start = [*spatial(frame.point(centres[link]))[:2], np.arctan2(frame.axis.y, frame.axis.x)]
        nodes[link] = system.AddNode(items.NodeRigidBody2D(referenceCoordinates=start))
        body = items.ObjectRigidBody2D(nodeNumber=nodes[link])
        body.mass, body.inertia = (mass.mass, mass.inertia) if mass else (0.0, 0.0)
        bodies[link] = system.AddObject(body)
        if mass:
            weight = [0, -mass.mass * machine.gravity, 0]
            system.AddLoad(items.Force(markerNumber=marker(link, mass.centre), loadVector=weight))
    for load in machine.loads:
        at = marker(load.link, load.at)
        system.AddLoad(items.Force(markerNumber=at, loadVector=spatial(load.force)))
        system.AddLoad(items.Torque(markerNumber=at, loadVector=[0, 0, load.moment]))

    joints = {}
    for pin in topology.pins:
        host, *others = (marker(link, layout.joints[link][pin]) for link in topology.members[pin])
        for other in others:
            joints[pin] = system.AddObject(items.RevoluteJoint2D(markerNumbers=[host, other]))
    for slider in topology.sliders:
        guide = layout.guides[slider.name]
        pair = [marker(slider.on, guide.line.origin), marker(slider.link, guide.at)]
        across = guide.line.axis.seen_along(guide.twist).perpendicular()
        system.AddObject(
            items.PrismaticJoint2D(
                markerNumbers=pair,
                axisMarker0=spatial(guide.line.axis),
                normalMarker1=spatial(across),
                constrainRotation=True,
            )
        )
    drives = {}
    fixed = system.AddMarker(
        items.MarkerNodeCoordinate(nodeNumber=system.AddNode(items.NodePointGround()), coordinate=0)
    )
    for drive in structure.drives if driven else ():
        angle = system.AddMarker(items.MarkerNodeCoordinate(nodeNumber=nodes[drive.link], coordinate=2))
        constraint = items.CoordinateConstraint(markerNumbers=[fixed, angle])
        if turn_at:
            constraint.offsetUserFunction = lambda _system, time, _item, _offset: turn_at(time)
        drives[drive.name] = system.AddObject(constraint)
    system.Assemble()
    return ExudynModel(container, system, nodes, joints, drives)


def quiet_settings():
    """For `SolveStatic` and `SolveDynamic`."""
    settings = exudyn.SimulationSettings()
    settings.solution.file.write = False
    for solver in (settings.staticSolver, settings.timeIntegration):
        solver.verboseMode = 0
    return settings


def run_for(model, duration, steps):
    """Integrate from the start; the model's readings are then those at the end."""
    settings = quiet_settings()
    settings.timeIntegration.endTime, settings.timeIntegration.numberOfSteps = duration, steps
    settings.timeIntegration.generalizedAlpha.spectralRadius = 0.7
    settings.timeIntegration.newton.relativeTolerance = 1e-10
    model.system.SolveDynamic(settings)
