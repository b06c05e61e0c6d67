"""What `explore` uses of `kernels` beyond the public API.

`explore` imports from `kernels`, `kernels.dynamics` and this module, and from nothing deeper; import-linter
holds it to that. Unlike the public names, these may change from one release to the next.
"""

from kernels.assembly.crank_ranges import MEETING, CrankRange, crank_ranges
from kernels.assembly.linkage_modes import SAME, linkage_modes
from kernels.assembly.preset_modes import mechanism_size
from kernels.extra_poses import corner_progress, hold_progress, movement_at, subsampled
from kernels.forces.cylinder import pushed_crank
from kernels.forces.friction import THREAD_FIELDS, guide_bearings, power_out_and_in
from kernels.forces.load_cases import (
    WorstCases,
    case_factors,
    in_all_load_cases,
    in_load_case,
    stroke_directions,
)
from kernels.forces.loads import AnyLoad, Lowest, multi_turn_links, with_absolute_positions
from kernels.forces.machine import start_coordinates
from kernels.forces.machine_forces import (
    acting_load,
    acting_loads,
    counted_from_lowest,
    lowest_coordinates,
    peak_drives,
    peak_efforts,
    solve_forces,
    spring_efforts,
)
from kernels.forces.nut_forces import with_nut
from kernels.forces.reactions import Equilibrium, balance
from kernels.kinematics.branch import default_tolerance, pose_progress
from kernels.kinematics.closure import (
    close_loops,
    closure_error,
    least_transmission,
    newton_step,
    transmission,
)
from kernels.kinematics.loop_equations import unit_effort
from kernels.kinematics.motion import start_pose
from kernels.kinematics.movement import coordinate_value, kinematics
from kernels.kinematics.placement import Placement, place, place_at_coordinates, tree_pose
from kernels.kinematics.rates import link_rates
from kernels.linkage.assur import decompose
from kernels.linkage.chains import LINK_COUNTS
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
from kernels.linkage.mobility import check_drawing, join_names
from kernels.linkage.open_linkage import open_linkage
from kernels.linkage.structure import AssurGroup, DrivenLink, FreeTranslation, Prismatic, Revolute, Structure
from kernels.linkage.topology import (
    MOST_LINKS,
    Coordinate,
    DriveName,
    Link,
    LinkageError,
    SlidingPair,
    Topology,
)
from kernels.numerics.fusion import simplified
from kernels.numerics.planar import angle_between, degrees, unwrap_near, wrap_angle
from kernels.numerics.pytrees import STATIC, pytree
from kernels.numerics.sampled import at_pose, first_where, pose_index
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
from kernels.numerics.screws import Rates, Wrench, power
from kernels.stroke import stroke_along

__all__ = [
    "AS_PRESETS",
    "GROUND",
    "LINK_COUNTS",
    "MEETING",
    "MOST_LINKS",
    "OUTPUTS",
    "SAME",
    "STATIC",
    "THREAD_FIELDS",
    "AnyLoad",
    "AssurGroup",
    "Coordinate",
    "CrankRange",
    "DriveName",
    "DrivenLink",
    "Equilibrium",
    "Family",
    "Flag",
    "Frame",
    "FreeTranslation",
    "Layout",
    "Link",
    "LinkageError",
    "Lowest",
    "OpenKind",
    "Placement",
    "Prismatic",
    "Rates",
    "Revolute",
    "SlidingPair",
    "Structure",
    "Topology",
    "WorstCases",
    "Wrench",
    "absolute",
    "acting_load",
    "acting_loads",
    "angle_between",
    "at_pose",
    "balance",
    "case_factors",
    "check_drawing",
    "clamp",
    "close_loops",
    "closure_error",
    "coordinate_value",
    "corner_progress",
    "counted_from_lowest",
    "crank_ranges",
    "decompose",
    "default_tolerance",
    "degrees",
    "family_of",
    "first_where",
    "guide_bearings",
    "hold_progress",
    "in_all_load_cases",
    "in_load_case",
    "is_enumerated",
    "is_plain",
    "is_zero",
    "join_names",
    "kind_named",
    "kinematics",
    "largest",
    "least_transmission",
    "link_rates",
    "linkage_modes",
    "links_in_name",
    "lowest_coordinates",
    "mechanism_size",
    "minus",
    "movement_at",
    "multi_turn_links",
    "namespace",
    "newton_step",
    "open_linkage",
    "open_name",
    "peak_drives",
    "peak_efforts",
    "place",
    "place_at_coordinates",
    "plus",
    "pose_index",
    "pose_progress",
    "power",
    "power_out_and_in",
    "pushed_crank",
    "pytree",
    "safe_sqrt",
    "sign",
    "simplified",
    "smallest",
    "solve_forces",
    "spring_efforts",
    "start_coordinates",
    "start_pose",
    "stroke_along",
    "stroke_directions",
    "subsampled",
    "times",
    "topology_of",
    "transmission",
    "tree_pose",
    "unit_effort",
    "unwrap_near",
    "where",
    "with_absolute_positions",
    "with_nut",
    "wrap_angle",
]
