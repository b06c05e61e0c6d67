"""The data of the page's charts of the whole run: the fronts, the cloud and the searches' histories."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from explore.export.style import COLOURS, axis_unit
from explore.problem.job_file import DIMENSION
from explore.problem.problem import VARIABLE
from explore.report.dimensions import marked_dimensions
from explore.report.findings import at_limit, limit_text, measure_label
from explore.report.front_plot import BOUNDED_MEASURE, as_drawn_values, axis_measures, axis_range, kind_label
from explore.runs.active_constraints import describe_active_constraints, is_multiplier_column
from explore.runs.landmarks import landmarks, locking_caution
from explore.runs.records import MeasureRecord
from explore.runs.verdict import bound_name, verdicts_design
from explore.units import UNITS, scale_of, split_column

if TYPE_CHECKING:
    from explore.runs.run import Run

CLOUD_POINTS = 2500
POSE_UNITS = ("m", "deg", "N", "Nm")
"""Those of the designs' poses, which the page holds in SI and converts as it draws."""


def overview(run: Run) -> dict[str, Any]:
    """Return the charts' data for JSON, with every quantity in the unit that the page shows it in."""
    front, study = run.front, run.study
    measures = [record for record in study.measures.values() if record.column in front]
    measures = [it for it in measures if it.meaning != DIMENSION or _is_wanted(run, it)]
    measures.sort(key=lambda record: record.name not in study.objectives)
    not_dimensions = {"design", "assur_class", "links", *(record.column for record in measures)}
    # A study's variables only say again what its dimensions do.
    dimensions = [
        MeasureRecord(*split_column(column))
        for column in map(str, front.select_dtypes("number"))
        if not (column in not_dimensions or is_multiplier_column(column) or column.startswith(VARIABLE))
    ]
    measures = [record for record in measures if _was_computed(run, record)]
    cloud = run.cloud[run.cloud["feasible"].astype(bool)]
    cloud = cloud.sample(min(len(cloud), CLOUD_POINTS), random_state=0)
    return {
        "name": study.name,
        "designs": front["design"].tolist(),
        "chosen": verdicts_design(front, study, run.searches),
        "kindOf": [study.kinds.index(kind) for kind in front["kind"]],
        "kinds": [_kind_data(run, kind) for kind in study.kinds],
        "measures": [_measure_data(run, record, cloud) for record in measures],
        "dimensions": [_dimension_data(run, record) for record in dimensions],
        "heldBack": [
            locking_caution(front.iloc[[row]]) + describe_active_constraints(front.iloc[row], study)
            for row in range(len(front))
        ],
        "axes": [record.name for record in axis_measures(run)],
        "scales": {UNITS[unit].label: scale_of(unit)._asdict() for unit in POSE_UNITS},
    }


def _is_wanted(run: Run, record: MeasureRecord) -> bool:
    return record.name in run.study.objectives or bool(limit_text(record))


def _was_computed(run: Run, record: MeasureRecord) -> bool:
    """Return False for the power of a job with no speed, and for the mass of one with none."""
    if _is_wanted(run, record) or record.name not in ("peak_power", "mass"):
        return True
    return bool(run.front[record.column].any())


def _kind_data(run: Run, kind: str) -> dict[str, Any]:
    own, search = run.front[run.front["kind"] == kind], run.searches.get(kind)
    history = [asdict(step) for step in search.history if np.isfinite(step.hypervolume)] if search else []
    dimensions = marked_dimensions(run.machine(own["design"].iloc[0])) if len(own) else {}
    return {
        "name": kind,
        "label": kind_label(run, kind),
        "colour": COLOURS[run.study.kinds.index(kind) % len(COLOURS)],
        "knee": landmarks(own, run.study)["knee"] if len(own) else None,
        "history": history,
        "dimensions": {name: marked._asdict() for name, marked in dimensions.items()},
    }


def _quantity_data(run: Run, record: MeasureRecord, factor: float, unit: str) -> dict[str, Any]:
    values = _rounded(run.front[record.column] * factor, 8)
    return {"name": record.name, "label": record.label, "unit": unit, "values": values}


def _dimension_data(run: Run, record: MeasureRecord) -> dict[str, Any]:
    """Return a dimension of every design, under its name in a mechanism file and in a drawing's unit."""
    return _quantity_data(run, record, *scale_of(record.unit)) | {"label": record.name, "digits": 6}


def _measure_data(run: Run, record: MeasureRecord, cloud: pd.DataFrame) -> dict[str, Any]:
    """Return a measure of every design and of the cloud, with its limits and the range of its axis."""
    sizes = [run.front[record.column].abs().max(), abs(record.low or 0), abs(record.high or 0)]
    (factor, unit), extent = axis_unit(record.unit, float(np.nanmax(sizes))), axis_range(run, record)
    bound, drawn = (
        run.study.least_drive if record.name == BOUNDED_MEASURE else None,
        as_drawn_values(run, [record]),
    )
    return _quantity_data(run, record, factor, unit) | {
        "label": measure_label(run, record),
        "digits": 4,
        "cloud": _rounded(cloud[record.column] * factor, 5) if record.column in cloud else None,
        "meaning": record.meaning,
        "objective": record.name in run.study.objectives,
        "maximise": record.maximise,
        "limit": limit_text(record),
        "isLimitedAtZero": 0 in (record.low, record.high),
        "atLimit": run.front.loc[at_limit(run.front, record), "design"].tolist(),
        "span": [extent.low * factor, extent.high * factor],
        "log": extent.log,
        "drawn": None if drawn is None else float(drawn[0] * factor),
        "bound": None if bound is None else bound * factor,
        "boundName": None if bound is None else bound_name(run.front, run.study),
    }


def _rounded(values: pd.Series, digits: int) -> list[float | None]:
    """Round to significant `digits`, with None for what is not finite."""
    return [float(f"{v:.{digits}g}") if abs(v) < np.inf else None for v in values.tolist()]
