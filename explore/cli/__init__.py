"""The `assur4` command line: its commands, and the options that they share.

Each command imports its heavy modules when it runs, so that `--help` is quick and loads no JAX. A command's
docstring is its help text.
"""

from collections.abc import Callable

from explore.cli import (
    analyze,
    doctor,
    export,
    improve,
    init,
    modes,
    report,
    run,
    score,
    simulate,
    size,
    tolerance,
    workbench,
)
from explore.cli.application import as_command, new_app

COMMANDS: dict[str, Callable[..., None]] = {
    "open": workbench.open_workbench,
    "run": run.run,
    "sweep": run.sweep,
    "init": init.init,
    "analyze": analyze.analyze,
    "modes": modes.modes,
    "simulate": simulate.simulate,
    "score": score.score,
    "improve": improve.improve,
    "tolerance": tolerance.tolerance,
    "size": size.size,
    "export": export.export,
    "report": report.report,
    "doctor": doctor.doctor,
}
"""By name, in the order of `--help`."""

app = new_app(help="Design heavily loaded planar linkages, class IV included.", no_args_is_help=True)
for name, command in COMMANDS.items():
    app.command(name)(as_command(command))
