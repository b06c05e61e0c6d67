"""Finding the mistakes in a user's study before anything is compiled, and saying where they are."""

from __future__ import annotations

import math
import re
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import filterfalse
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from explore.errors import InputError
from explore.formats.wording import quoted, suggestion
from explore.problem.building import BuildRules
from explore.problem.definition import (
    Buildable,
    Job,
    Measure,
    Requirement,
    SolvedDesign,
    Study,
    TableRequirement,
    Variable,
)
from explore.problem.design import Design, design_units
from explore.problem.evaluation import follow_machine
from explore.problem.problem import WORST, study_measures
from explore.problem.space import StudySpace, is_named_kind
from explore.units import UNITS
from kernels import KINDS, Linkage, Machine, Scalar
from kernels.interface import OUTPUTS, Peaks, solve_job

BATCH, POSES = 7, 13
"""The sizes of the traced axes, by which a message tells the designs from the poses."""
SIGNS = ("positive", "non-negative", "any")
_OWN_KIND = re.compile(r"[a-z][a-z0-9_-]{0,39}")
"""The name of a study's own linkage. It goes into the names of files and of TOML tables."""

_ARRAY_CURES = (
    (jax.errors.TracerBoolConversionError, "The truth value", "jnp.where and jnp.maximum, not if and max()"),
    (jax.errors.TracerArrayConversionError, "__array__()", "jax.numpy, not NumPy"),
    (jax.errors.JAXTypeError, "Only scalar arrays", "jax.numpy, not math, float() or int()"),
    (jax.errors.JAXIndexError, "boolean indices", "jnp.where, not an index, to select"),
)
"""The signs that an array was taken for a number: JAX's error, or a plain one's words. Then the cure."""


@contextmanager
def locate_errors(script: str, key: str = "", names: Collection[str] = ()) -> Iterator[None]:
    """Turn an error in the user's script into an `InputError` with its line and a cure.

    `key` is the field of the study that is being called, and `names` are the study's requirements.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == script]
        place = [script, *[f"line {frame.lineno}" for frame in frames[-1:]], *[key] * bool(key)]
        code = "".join(f"\n    {frame.line}" for frame in frames[-1:])
        raise InputError(f"{': '.join(place)}: {_cause_and_cure(error, names)}{code}") from error


def _cause_and_cure(error: Exception, requirements: Collection[str]) -> str:
    for kind, words, cure in _ARRAY_CURES:
        if isinstance(error, kind) or words in str(error):
            return f"the numbers here are JAX arrays, for a whole batch of designs. Use {cure}."
    if isinstance(error, ModuleNotFoundError):
        return f"there is no module {error.name}. Check its spelling, or install it beside assur4."
    if isinstance(error, AttributeError) and isinstance(error.obj, Job):
        return f"there is no requirement {quoted(error.name)}. {suggestion(str(error.name), requirements)}"
    if isinstance(error, KeyError):
        return (
            f"there is no {quoted(error.args[0]) if error.args else 'such key'}. A variable must be in "
            "`variables`, an extra in `extras`, and a joint or a link in this kind."
        )
    cause = next(iter(str(error).splitlines()), "").rstrip(".")
    return f"{type(error).__name__}: {cause}. Mend the script."


@dataclass(frozen=True)
class StudyChecker:
    """The checks of a user's study. Each raises an `InputError` that names the script and the field `key`."""

    study: Study

    @property
    def script(self) -> str:
        """The path of the file that defines the study's functions, or else the study's name."""
        functions = (self.study.machine, self.study.design, self.study.variables)
        return next((f.__code__.co_filename for f in functions if hasattr(f, "__code__")), self.study.name)

    def error(self, key: str, problem: str) -> InputError:
        """Return the error that reports a `problem` with the field `key`."""
        return InputError(f"{self.script}: {key}: {problem}")

    def call(
        self, key: str, function: Callable[..., object], *arguments: object, gives: type = object
    ) -> Any:
        """Return the result of a user's function, which must be of the type `gives`."""
        with locate_errors(self.script, key, self.study.requirements):
            try:
                result = function(*arguments)
            except KeyError as error:
                for kind in self.study.kinds:  # It has been looked up as a named kind.
                    if error.args == (kind,) and not is_named_kind(kind):
                        raise self._unknown_kind(kind) from None
                raise
        return self.require_type(key, result, gives)

    def require_type(self, key: str, value: object, *wanted: type) -> Any:
        """Return `value`, which must be of one of the `wanted` types."""
        if not isinstance(value, wanted):
            names = " or ".join(kind.__name__.replace("Mapping", "dict") for kind in wanted)
            raise self.error(key, f"a {names} is needed here, not {type(value).__name__}. Give one.")
        return value

    def require_choice(self, key: str, name: object, options: Collection[str], what: str) -> None:
        """Check that `name` is among the `options`. `what` is the message's word for one of them."""
        if not isinstance(name, str) or name not in options:
            raise self.error(
                key, f"{quoted(name)} is no {what}. {suggestion(str(name), filter(None, options))}"
            )

    def require_numbers(self, key: str, *values: object) -> None:
        """Check that every value is a real number, and not NaN."""
        for value in values:
            if not isinstance(value, Real) or math.isnan(value):
                cure = "Give a bare number in the stated unit; for no limit, math.inf or -math.inf."
                raise self.error(key, f"{quoted(value)} is not a number. {cure}")

    def require_unit(self, key: str, unit: object) -> None:
        """Check that `unit` is a known column suffix."""
        self.require_choice(key, unit, UNITS, 'unit that a study can use ("" is none)')

    def check_fields(self) -> None:
        """Check the study's fields that are not functions, and so need no job."""
        study = self.study
        for key in ("kinds", "objectives"):
            if not self.require_type(key, getattr(study, key), tuple, list):
                raise self.error(key, "is empty. Name some.")
        for kind in study.kinds:
            if not isinstance(kind, str) or not (is_named_kind(kind) or _OWN_KIND.fullmatch(kind)):
                raise self._unknown_kind(kind)
        if study.output is not None:
            self.require_choice("output", study.output, OUTPUTS, "way to hold link 3")
        for name, wanted in self.require_type("requirements", study.requirements, Mapping).items():
            self._check_requirement(f"requirements.{name}", wanted)
        for name, measure in self.require_type("measures", study.measures, Mapping).items():
            self.require_unit(
                f"measures.{name}", self.require_type(f"measures.{name}", measure, Measure).unit
            )
            self.require_numbers(f"measures.{name}", measure.low, measure.high)
        if study.buildable is not None:
            buildable = self.require_type("buildable", study.buildable, Buildable)
            self.require_numbers("buildable.friction", buildable.friction)
            self.require_numbers("buildable.guide_length", buildable.guide_length)
            self.require_type("buildable.sizing", buildable.sizing, Mapping)
            self.require_type("buildable.limits", buildable.limits, Mapping)
            for name, value in self.require_type("buildable.without", buildable.without, Mapping).items():
                self.require_choice("buildable.without", name, study.requirements, "requirement")
                self.require_numbers(f"buildable.without.{name}", value)

    def _unknown_kind(self, kind: object) -> InputError:
        return self.error(
            "kinds",
            f"{quoted(kind)} is no kind. {suggestion(str(kind), KINDS)} For a linkage of your own, name "
            "it in small letters, digits and hyphens, and have `design` return it from Linkage.drawn.",
        )

    def _check_requirement(self, key: str, wanted: Requirement | TableRequirement) -> None:
        self.require_type(key, wanted, Requirement, TableRequirement)
        if isinstance(wanted, Requirement):
            self.require_unit(key, wanted.unit)
            self.require_choice(key, wanted.sign, SIGNS, "sign")
            self.require_numbers(key, wanted.value)
            return
        for unit in self.require_type(key, wanted.columns, Mapping).values():
            self.require_unit(key, unit)
        table = self.call(key, np.array, wanted.rows, float)
        if table.shape[1:] != (len(wanted.columns),) or len(table) < 2 or any(table[1:, 0] <= table[:-1, 0]):
            raise self.error(
                key, "needs two rows or more, a value for each column, and a rising first column."
            )

    def check_functions(
        self, job: Job, has_friction: bool = False, building: BuildRules | None = None
    ) -> None:
        """Check the study's functions, objectives and limits, by tracing them as the search will."""
        study = self.study
        extras = self.call("extras", study.extras, job, gives=Mapping)
        for name, unit in extras.items():
            self.require_unit(f"extras.{name}", unit)
        for kind in study.kinds:
            variables = self.call("variables", study.variables, kind, job, gives=Mapping)
            for name, variable in variables.items():
                self.require_unit(
                    f"variables.{name}", self.require_type(f"variables.{name}", variable, Variable).unit
                )
                self.call(
                    f"variables.{name}",
                    lambda *ends: [float(end) for end in ends],
                    variable.low,
                    variable.high,
                )
            if not variables:
                raise self.error("variables", f"gives none for a {kind}. Give at least one.")
            columns = design_units(kind, extras) if is_named_kind(kind) else variables
            for name in columns.keys() & study.measures.keys():
                raise self.error(f"measures.{name}", "has the name of a dimension or a variable. Rename it.")
            numbers = {name: value for name, value in vars(job).items() if not isinstance(value, bool)}

            def trace(x: dict[str, Scalar], numbers: dict[str, Any], kind: str = kind) -> None:
                self._trace_kind(kind, x, Job(**(vars(job) | numbers)), extras)

            jax.eval_shape(
                trace, dict.fromkeys(variables, jax.ShapeDtypeStruct((BATCH,), jnp.float32)), numbers
            )
        measures = self.call("machine", study_measures, study, job, has_friction, building)
        for kind in filterfalse(is_named_kind, study.kinds):
            for name in study.variables(kind, job).keys() & measures.keys():
                raise self.error(f"variables.{name}", "has the name of a measure. Rename it.")
        for name in study.objectives:
            self.require_choice("objectives", str(name).removeprefix(WORST), measures, "measure")
        if not len(set(study.objectives)) == len(study.objectives) <= 4:
            raise self.error("objectives", "must name one to four measures, each once.")
        limits = dict(study.buildable.limits if study.buildable and building else {})
        for name, ends in (limits | dict(self.call("limits", study.limits, job, gives=Mapping))).items():
            self.require_choice("limits", name, measures, "measure")
            pair = isinstance(ends, tuple | list) and len(ends) == 2
            self.require_numbers(f"limits.{name}", *ends if pair else ())
            if not pair or ends[0] > ends[1]:
                raise self.error(
                    f"limits.{name}", "must be (low, high). Write math.inf or -math.inf for none."
                )
        self.call("least_drive", lambda: study.least_drive and float(study.least_drive(job)))

    def _trace_kind(self, kind: str, x: dict[str, Scalar], job: Job, extras: Mapping[str, str]) -> None:
        """Trace one kind from its variables `x` through `design` and `machine` to the study's measures."""
        study = self.study
        design = self.call("design", study.design, kind, x, job, gives=Design)
        if not is_named_kind(kind) and not isinstance(design.mechanism, Linkage):
            raise self._unknown_kind(kind)
        if is_named_kind(kind) and design.mechanism.kind != kind:
            raise self.error("design", f"gives a {design.mechanism.kind} for a {kind}. Pass `kind` on.")
        for name in extras.keys() - design.extras.keys():
            raise self.error("design", f"leaves out the extra {name}. Add it: replace(design, extras=...).")
        for name in design.extras.keys() - extras.keys():
            raise self.error("extras", f'lacks {name}. Declare it: extras=lambda job: {{"{name}": UNIT}}.')
        space = StudySpace.of(replace(study, kinds=(kind,)), job)
        columns = self.call("design", space.draw(kind, x, job).columns)
        columns = {
            name: self.require_one_per_design(f"design: {name}", value, shared=True)
            for name, value in columns.items()
        }
        design = self.call("design", space.design, kind, columns, job)
        machine = self.call("machine", study.machine, design, job, gives=Machine)
        followed = self.call("machine", follow_machine, machine, POSES)
        stroke, cases = self.call("machine", partial(solve_job, peaks=Peaks.PARABOLA), machine, followed)
        solved = SolvedDesign(design, job, machine, stroke, cases=cases)
        self.call("envelope", lambda: study.envelope and [corner.x for corner in study.envelope(solved)])
        for name, measure in study.measures.items():
            value = self.call(f"measures.{name}", measure.function, solved)
            self.require_one_per_design(f"measures.{name}", value, shared=isinstance(value, int | float))

    def require_one_per_design(self, key: str, value: Any, shared: bool) -> jax.Array:
        """Return `value` as `[design]`, which must be its shape unless a `shared` single number is allowed.

        In a measure, a single number is most often a reduction over the whole batch by mistake.
        """
        if not isinstance(value, int | float) and not hasattr(value, "shape"):
            raise self.error(
                key, f"gives {type(value).__name__}. Give a number: of a Vec, .x, .y or .length()."
            )
        shape = jnp.shape(value)
        if shape != (BATCH,) and not (shared and shape == ()):
            axes = ", ".join(
                "design" if size == BATCH else "pose" if size == POSES else str(size) for size in shape
            )
            raise self.error(
                key,
                f"has the shape [{axes}], and needs [design]. Reduce over the poses alone, which are axis 0: "
                "highest(...), lowest(...), .mean(0) or [-1].",
            )
        return jnp.broadcast_to(value, (BATCH,)).astype(jnp.float32)
