"""Results as a notebook shows them: HTML with their summaries, tables and pictures."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

import numpy as np
import pandas as pd
from jax.typing import ArrayLike
from matplotlib.figure import Figure

from explore.analysis.stroke_result import Analysis
from explore.detail.sizing_result import Sizing
from explore.export.scheme import plot_scheme
from explore.export.style import figure_as_url, new_figure
from explore.problem.problem import OptimisationProblem
from explore.refine.improve_result import Improvement
from explore.refine.tolerance_result import Tolerancing
from explore.report.front_plot import plot_front
from explore.report.improvement_plot import plot_improvement
from explore.report.job_plot import plot_analysis
from explore.runs.run import Run
from explore.units import in_unit, shown_in
from kernels import Machine, Status

MOST_ROWS = 12
"""A longer table shows its first and last rows."""


def _heading(text: str) -> str:
    return f"<h4>{escape(text)}</h4>"


def _text(summary: str) -> str:
    return f"<pre>{escape(summary)}</pre>"


def _table(table: pd.DataFrame, most_rows: int | None = MOST_ROWS) -> str:
    html = table.to_html(max_rows=most_rows, float_format="{:.5g}".format, na_rep="", border=0)
    return f'<div style="overflow-x: auto">{html}</div>'


def _picture(figure: Figure, description: str) -> str:
    return f'<img alt="{escape(description)}" style="max-width: 100%" src="{figure_as_url(figure, 90)}">'


def analysis_html(analysis: Analysis) -> str:
    """Return an analysis's summary, plots and table."""
    plots = _picture(plot_analysis(analysis), "The motion and forces over the stroke")
    return _text(analysis.summary()) + plots + _table(analysis.table)


def sizing_html(sizing: Sizing) -> str:
    """Return a sizing's summary, with its cautions, and a drawing of the sized parts."""
    figure = new_figure()
    with shown_in(sizing.analysis.units):
        plot_scheme(sizing.analysis.machine, figure.add_subplot(), sizing=sizing)
    return _text(sizing.summary()) + _picture(figure, "The sized parts")


def run_html(run: Run) -> str:
    """Return a run's summary, and its front as a plot and a table."""
    figure = new_figure(7.5, 4.8)
    plot_front(run, figure.add_subplot())
    front = _table(run.front.set_index("design"))
    return _text(run.summary()) + _picture(figure, "The Pareto fronts") + front


def improvement_html(improvement: Improvement) -> str:
    """Return an improvement's summary, and its plots before and after."""
    return _text(improvement.summary()) + _picture(plot_improvement(improvement), "Before and after")


def tolerancing_html(tolerancing: Tolerancing) -> str:
    """Return a tolerancing's summary, and the spread of each measure."""
    return _text(tolerancing.summary()) + _table(tolerancing.spread)


def problem_html(problem: OptimisationProblem, variables: pd.DataFrame, drawn: Machine | None) -> str:
    """Return the `variables`, objectives and limits of a problem's first kind, and any drawing."""
    kind = problem.kinds[0]
    aims = [f"{'most' if problem.maximises(name) else 'least'} {name}" for name in problem.objectives]
    limits = {
        problem.column(name): [in_unit(end, problem.unit(name)) for end in problem.limits[name]]
        for name in problem.rules(kind)
    }
    limit_table = pd.DataFrame.from_dict(limits, orient="index", columns=["min", "max"])
    html = _heading(f"{problem.study.name}, {kind}: {', '.join(aims)}") + _table(variables, None)
    if limits:
        html += _table(limit_table.replace([-np.inf, np.inf], np.nan), None)
    if drawn:
        figure = new_figure()
        with shown_in(problem.units):
            plot_scheme(drawn, figure.add_subplot())
        html += _picture(figure, "The linkage as drawn")
    return html


def result_html(
    names: Sequence[str],
    objectives: ArrayLike,
    constraints: ArrayLike,
    feasible: ArrayLike,
    status: ArrayLike,
) -> str:
    """Return evaluated designs as a table. One that fails shows its reason, and no numbers."""
    codes = np.ravel(status)
    values = np.concatenate([np.asarray(objectives), np.asarray(constraints)], -1).reshape(len(codes), -1)
    table = pd.DataFrame(np.where(codes[:, None] == 0, values, np.nan), columns=list(names))
    reasons = np.array([status.reason for status in Status])
    return _table(table.assign(feasible=np.ravel(feasible), status=reasons[codes]))
