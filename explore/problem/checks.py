"""Finding the mistakes in a user's study before anything is compiled, and saying where they are."""

from __future__ import annotations

import math
import traceback
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from explore.errors import InputError
from explore.formats.wording import shown, suggestion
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
from explore.problem.problem import WORST, measures_of
from explore.units import UNITS
from kernels import KINDS, Machine, solve_stroke
from kernels.interface import OUTPUTS, is_enumerated

BATCH, POSES = 7, 13
SIGNS = ("positive", "non-negative", "any")
_ARRAY_CURES = (
    (jax.errors.TracerBoolConversionError, "The truth value", "jnp.where and jnp.maximum, not if and max()"),
    (jax.errors.TracerArrayConversionError, "__array__()", "jax.numpy, not NumPy"),
    (jax.errors.JAXTypeError, "Only scalar arrays", "jax.numpy, not math, float() or int()"),
    (jax.errors.JAXIndexError, "boolean indices", "jnp.where, not an index, to select"),
)
"""An error of this type, or a plain one with these words, means an array taken for a number."""


@contextmanager
def blaming(script: str, key: str = "", names: Collection[str] = ()) -> Iterator[None]:
    """Turn an error in the user's code into one that gives its line. `names` are the study's requirements."""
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
        return f"there is no requirement {shown(error.name)}. {suggestion(str(error.name), requirements)}"
    if isinstance(error, KeyError):
        return (
            f"there is no {shown(error.args[0]) if error.args else 'such key'}. A variable must be in "
            "`variables`, an extra in `extras`, and a joint or a link in this kind."
        )
    cause = next(iter(str(error).splitlines()), "").rstrip(".")
    return f"{type(error).__name__}: {cause}. Mend the script."


@dataclass(frozen=True)
class Checker:
    study: Study

    @property
    def script(self) -> str:
        functions = (self.study.machine, self.study.design, self.study.variables)
        return next((f.__code__.co_filename for f in functions if hasattr(f, "__code__")), self.study.name)

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.script}: {key}: {problem}")

    def call(self, key: str, function: Any, *arguments: Any, gives: Any = object) -> Any:
        with blaming(self.script, key, self.study.requirements):
            result = function(*arguments)
        return self.typed(key, result, gives)

    def typed(self, key: str, value: Any, *wanted: type) -> Any:
        if not isinstance(value, wanted):
            names = " or ".join(kind.__name__.replace("Mapping", "dict") for kind in wanted)
            raise self.error(key, f"a {names} is needed here, not {type(value).__name__}. Give one.")
        return value

    def known(self, key: str, name: Any, options: Collection[str], what: str) -> None:
        if not isinstance(name, str) or name not in options:
            raise self.error(
                key, f"{shown(name)} is no {what}. {suggestion(str(name), filter(None, options))}"
            )

    def numbers(self, key: str, *values: Any) -> None:
        for value in values:
            if not isinstance(value, Real) or math.isnan(value):
                cure = "Give a bare number in the stated unit; for no limit, math.inf or -math.inf."
                raise self.error(key, f"{shown(value)} is not a number. {cure}")

    def unit(self, key: str, unit: Any) -> None:
        self.known(key, unit, UNITS, 'unit that a study can use ("" is none)')

    def check_parts(self) -> None:
        """What needs no job."""
        study = self.study
        for key in ("kinds", "objectives"):
            if not self.typed(key, getattr(study, key), tuple, list):
                raise self.error(key, "is empty. Name some.")
        for kind in study.kinds:
            if not is_enumerated(kind):
                self.known("kinds", kind, KINDS, "kind")
        if study.output is not None:
            self.known("output", study.output, OUTPUTS, "way to hold link 3")
        for name, wanted in self.typed("requirements", study.requirements, Mapping).items():
            key = f"requirements.{name}"
            if isinstance(self.typed(key, wanted, Requirement, TableRequirement), Requirement):
                self.unit(key, wanted.unit)
                self.known(key, wanted.sign, SIGNS, "sign")
                self.numbers(key, wanted.value)
                continue
            for unit in self.typed(key, wanted.columns, Mapping).values():
                self.unit(key, unit)
            table = self.call(key, np.array, wanted.rows, float)
            if (
                table.shape[1:] != (len(wanted.columns),)
                or len(table) < 2
                or any(table[1:, 0] <= table[:-1, 0])
            ):
                raise self.error(
                    key, "needs two rows or more, a value for each column, and a rising first column."
                )
        for name, measure in self.typed("measures", study.measures, Mapping).items():
            self.unit(f"measures.{name}", self.typed(f"measures.{name}", measure, Measure).unit)
            self.numbers(f"measures.{name}", measure.low, measure.high)
        if study.buildable is not None:
            usual = self.typed("buildable", study.buildable, Buildable)
            self.numbers("buildable.friction", usual.friction)
            self.numbers("buildable.guide_length", usual.guide_length)
            self.typed("buildable.sizing", usual.sizing, Mapping)
            self.typed("buildable.limits", usual.limits, Mapping)
            for name, value in self.typed("buildable.without", usual.without, Mapping).items():
                self.known("buildable.without", name, study.requirements, "requirement")
                self.numbers(f"buildable.without.{name}", value)

    def check_at_work(self, job: Job, rubbing: bool = False, building: BuildRules | None = None) -> None:
        """Trace every function as the search will, which computes nothing."""
        study = self.study
        extras = self.call("extras", study.extras, job, gives=Mapping)
        for name, unit in extras.items():
            self.unit(f"extras.{name}", unit)
        for kind in study.kinds:
            variables = self.call("variables", study.variables, kind, job, gives=Mapping)
            for name, variable in variables.items():
                self.unit(f"variables.{name}", self.typed(f"variables.{name}", variable, Variable).unit)
                self.call(
                    f"variables.{name}",
                    lambda *ends: [float(end) for end in ends],
                    variable.low,
                    variable.high,
                )
            if not variables:
                raise self.error("variables", f"gives none for a {kind}. Give at least one.")
            for name in design_units(kind, extras).keys() & study.measures.keys():
                raise self.error(f"measures.{name}", "has the name of a dimension. Rename it.")
            numbers = {name: value for name, value in vars(job).items() if not isinstance(value, bool)}

            def trace(x: dict[str, Any], numbers: dict[str, Any], kind: str = kind) -> None:
                self._trace(kind, x, Job(**(vars(job) | numbers)), extras)

            jax.eval_shape(
                trace, dict.fromkeys(variables, jax.ShapeDtypeStruct((BATCH,), jnp.float32)), numbers
            )
        measures = self.call("machine", measures_of, study, job, rubbing, building)
        for name in study.objectives:
            self.known("objectives", str(name).removeprefix(WORST), measures, "measure")
        if not len(set(study.objectives)) == len(study.objectives) <= 4:
            raise self.error("objectives", "must name one to four measures, each once.")
        limits = dict(study.buildable.limits if study.buildable and building else {})
        for name, ends in (limits | dict(self.call("limits", study.limits, job, gives=Mapping))).items():
            self.known("limits", name, measures, "measure")
            pair = isinstance(ends, tuple | list) and len(ends) == 2
            self.numbers(f"limits.{name}", *ends if pair else ())
            if not pair or ends[0] > ends[1]:
                raise self.error(
                    f"limits.{name}", "must be (low, high). Write math.inf or -math.inf for none."
                )
        self.call("least_drive", lambda: study.least_drive and float(study.least_drive(job)))

    def _trace(self, kind: str, x: dict[str, Any], job: Job, extras: Mapping[str, str]) -> None:
        study, design = self.study, self.call("design", self.study.design, kind, x, job, gives=Design)
        if design.mechanism.kind != kind:
            raise self.error("design", f"gives a {design.mechanism.kind} for a {kind}. Pass `kind` on.")
        for name in extras.keys() - design.extras.keys():
            raise self.error("design", f"leaves out the extra {name}. Add it: replace(design, extras=...).")
        for name in design.extras.keys() - extras.keys():
            raise self.error("extras", f'lacks {name}. Declare it: extras=lambda job: {{"{name}": UNIT}}.')
        columns = self.call("design", design.columns)
        columns = {
            name: self.one_each(f"design: {name}", value, shared=True) for name, value in columns.items()
        }
        design = self.call("design", Design.from_columns, kind, columns, extras)
        machine = self.call("machine", study.machine, design, job, gives=Machine)
        solved = SolvedDesign(design, job, machine, self.call("machine", solve_stroke, machine, POSES))
        self.call("envelope", lambda: study.envelope and [corner.x for corner in study.envelope(solved)])
        for name, measure in study.measures.items():
            value = self.call(f"measures.{name}", measure.function, solved)
            self.one_each(f"measures.{name}", value, shared=isinstance(value, int | float))

    def one_each(self, key: str, value: Any, shared: bool) -> jax.Array:
        """One number for each design. A lone one is most often a reduction over the whole batch."""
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
