"""What `explore` uses of `kernels` beyond the public API.

`explore` imports from `kernels`, `kernels.dynamics` and this module, and from nothing deeper; import-linter
holds it to that. Unlike the public names, these may change from one release to the next.
"""

from kernels.assembly.crank_ranges import MEETING, CrankRange, crank_ranges
from kernels.assembly.linkage_modes import SAME, linkage_modes
from kernels.assembly.preset_modes import has_closed_form
from kernels.case_solver import Peaks, drive_readers, reaction_readers, thinned
from kernels.cases import HOLD, STROKE, Case, cases_of, in_load_case, load_cases, moving_in, side_by_side
from kernels.compiler.derivatives import forward_derivative
from kernels.compiler.fusion import simplified
from kernels.compiler.pointwise import pointwise
from kernels.compiler.staging import Stages, staged
from kernels.duty_solver import peak_rows, progress_through_job, solve_job
from kernels.extra_poses import corner_progress, hold_progress, movement_at, subsampled, subsampling_stride
from kernels.forces.actuators import (
    Actuator,
    actuators,
    crank_cylinders,
    joint_positions,
    mounts,
    peak_actuators,
    peak_joints,
    reaction_names,
    rubbing_pins,
)
from kernels.forces.duty import DEFAULT_ROWS, leg_duration, path_laws
from kernels.forces.friction import THREAD_FIELDS, guide_bearings, power_out_and_in
from kernels.forces.loads import (
    AnyLoad,
    Axes,
    Lowest,
    multi_turn_links,
    scaled_by_factor,
    with_absolute_positions,
)
from kernels.forces.machine import design_numbers, duty_name, start_coordinates
from kernels.forces.machine_forces import (
    acting_load,
    acting_loads,
    applied_wrenches,
    balance_linkage,
    balance_machine,
    counted_from_lowest,
    first_effort,
    lowest_coordinates,
    shaking,
    solve_forces,
    spring_efforts,
    usages,
)
from kernels.forces.nut_forces import with_nut
from kernels.forces.reactions import Equilibrium
from kernels.forces.seats import moved_with_joints
from kernels.kinematics.branch import default_tolerance, pose_progress
from kernels.kinematics.closure import (
    close_loops,
    closure_error,
    least_transmission,
    newton_step,
    transmission,
)
from kernels.kinematics.laws import NAMED_LAWS
from kernels.kinematics.leg_motion import LegMotion, share_steps
from kernels.kinematics.loop_equations import unit_effort
from kernels.kinematics.motion import from_start, start_pose
from kernels.kinematics.movement import coordinate_value, joint_rates, kinematics, slide_acceleration
from kernels.kinematics.named_poses import (
    DRAWN,
    Posture,
    in_solving_order,
    position_names,
    set_directly,
    step_towards,
    wanted_values,
)
from kernels.kinematics.obstacles import body_joints, gaps_to, joint_discs
from kernels.kinematics.placement import Placement, place, place_at_coordinates, tree_pose
from kernels.kinematics.rates import link_rates
from kernels.legs import (
    Leg,
    all_loads,
    duty_named,
    fine_sweep_rows,
    job_loads,
    job_progress,
    leg_and_progress,
    leg_machine,
    legs_of,
    loads_in_any_case,
    sweep_shares,
    swept_travel,
)
from kernels.linkage.assur import decompose
from kernels.linkage.chains import LINK_COUNTS
from kernels.linkage.dimensions import named_dimensions
from kernels.linkage.family import Family
from kernels.linkage.kinds import (
    AS_PRESETS,
    OUTPUTS,
    OpenKind,
    family_of,
    is_enumerated,
    kind_named,
    links_in_name,
    open_name,
)
from kernels.linkage.layout import Frame, Layout
from kernels.linkage.linkage import GROUND, topology_of
from kernels.linkage.mechanism import mechanism_size
from kernels.linkage.mobility import check_drawing, join_names
from kernels.linkage.mounted_family import COUNT_WORDS, MountedFamily
from kernels.linkage.open_linkage import open_linkage
from kernels.linkage.presets import BY_NUMBER, dimension_names
from kernels.linkage.structure import AssurGroup, DrivenLink, FreeTranslation, Revolute, Structure
from kernels.linkage.topology import (
    BY_NAME,
    MOST_LINKS,
    Coordinate,
    DriveName,
    Link,
    LinkageError,
    SlidingPair,
    Topology,
)
from kernels.numerics.planar import angle_between, degrees, unwrap_near, wrap_angle
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.sampled import PEAK, at_pose, first_where, highest_pose, pose_index
from kernels.numerics.scalars import (
    Flag,
    absolute,
    clamp,
    is_plain,
    is_zero,
    largest,
    minus,
    namespace,
    plus,
    safe_sqrt,
    sign,
    smallest,
    times,
    where,
)
from kernels.numerics.screws import Rates, Wrench, power, sum_wrenches
from kernels.passages import FollowedJob, Passage, follow_job
from kernels.reduction import (
    Block,
    Governing,
    Poses,
    SolvedCases,
    between_poses,
    duration_of,
    in_job_order,
    unchecked,
    where_known,
)

__all__ = [
    "AS_PRESETS",
    "BY_NAME",
    "BY_NUMBER",
    "COUNT_WORDS",
    "DEFAULT_ROWS",
    "DRAWN",
    "GROUND",
    "HOLD",
    "LINK_COUNTS",
    "MEETING",
    "MOST_LINKS",
    "NAMED_LAWS",
    "OUTPUTS",
    "PEAK",
    "SAME",
    "STATIC",
    "STROKE",
    "THREAD_FIELDS",
    "Actuator",
    "AnyLoad",
    "AssurGroup",
    "Axes",
    "Block",
    "Case",
    "Coordinate",
    "CrankRange",
    "DriveName",
    "DrivenLink",
    "Equilibrium",
    "Family",
    "Flag",
    "FollowedJob",
    "Frame",
    "FreeTranslation",
    "Governing",
    "Layout",
    "Leg",
    "LegMotion",
    "Link",
    "LinkageError",
    "Lowest",
    "MountedFamily",
    "OpenKind",
    "Passage",
    "Peaks",
    "Placement",
    "Poses",
    "Posture",
    "Rates",
    "Revolute",
    "SlidingPair",
    "SolvedCases",
    "Stages",
    "Structure",
    "Topology",
    "Wrench",
    "absolute",
    "acting_load",
    "acting_loads",
    "actuators",
    "all_loads",
    "angle_between",
    "applied_wrenches",
    "at_pose",
    "balance_linkage",
    "balance_machine",
    "between_poses",
    "body_joints",
    "cases_of",
    "check_drawing",
    "clamp",
    "close_loops",
    "closure_error",
    "coordinate_value",
    "corner_progress",
    "counted_from_lowest",
    "crank_cylinders",
    "crank_ranges",
    "decompose",
    "default_tolerance",
    "degrees",
    "design_numbers",
    "dimension_names",
    "drive_readers",
    "duration_of",
    "duty_name",
    "duty_named",
    "family_of",
    "fine_sweep_rows",
    "first_effort",
    "first_where",
    "follow_job",
    "forward_derivative",
    "from_start",
    "gaps_to",
    "guide_bearings",
    "has_closed_form",
    "highest_pose",
    "hold_progress",
    "in_job_order",
    "in_load_case",
    "in_solving_order",
    "is_enumerated",
    "is_plain",
    "is_zero",
    "job_loads",
    "job_progress",
    "join_names",
    "joint_discs",
    "joint_positions",
    "joint_rates",
    "kind_named",
    "kinematics",
    "largest",
    "least_transmission",
    "leg_and_progress",
    "leg_duration",
    "leg_machine",
    "legs_of",
    "link_rates",
    "linkage_modes",
    "links_in_name",
    "load_cases",
    "loads_in_any_case",
    "lowest_coordinates",
    "mechanism_size",
    "minus",
    "mounts",
    "moved_with_joints",
    "movement_at",
    "moving_in",
    "multi_turn_links",
    "named_dimensions",
    "namespace",
    "newton_step",
    "open_linkage",
    "open_name",
    "path_laws",
    "peak_actuators",
    "peak_joints",
    "peak_rows",
    "place",
    "place_at_coordinates",
    "plus",
    "pointwise",
    "pose_index",
    "pose_progress",
    "position_names",
    "power",
    "power_out_and_in",
    "progress_through_job",
    "pytree",
    "reaction_names",
    "reaction_readers",
    "rubbing_pins",
    "safe_sqrt",
    "scaled_by_factor",
    "set_directly",
    "shaking",
    "share_steps",
    "side_by_side",
    "sign",
    "simplified",
    "slide_acceleration",
    "smallest",
    "solve_forces",
    "solve_job",
    "spring_efforts",
    "staged",
    "start_coordinates",
    "start_pose",
    "step_towards",
    "subsampled",
    "subsampling_stride",
    "sum_wrenches",
    "sweep_shares",
    "swept_travel",
    "thinned",
    "times",
    "topology_of",
    "transmission",
    "tree_pose",
    "unchecked",
    "unit_effort",
    "unwrap_near",
    "usages",
    "wanted_values",
    "where",
    "where_known",
    "with_absolute_positions",
    "with_nut",
    "wrap_angle",
]
