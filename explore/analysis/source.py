"""What a function on one machine may be given: a file's path, a file that has been read, or a machine."""

from collections.abc import Sequence
from pathlib import Path

from explore.analysis.stroke_solver import in_float64
from explore.formats import Section
from explore.formats.documents import refuse_settings
from explore.formats.mechanism import MechanismFile, read_mechanism, usual_step
from kernels import Machine


def as_file(source: str | Path | MechanismFile | Machine, settings: Sequence[str] = ()) -> MechanismFile:
    """The source as a file that has been read. A machine goes by its kind. Only a path takes settings."""
    if isinstance(source, str | Path):
        return read_mechanism(source, settings=settings)
    refuse_settings(settings)
    if isinstance(source, MechanismFile):
        return source
    kind = source.mechanism.kind
    return MechanismFile(kind, in_float64(source), usual_step(source.mechanism), Section({}, kind))
