"""The page of keys. The readers are watched as they read samples, which shows every key and its default."""

import inspect
import tomllib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest.mock import patch

from docs.generate.page import EXAMPLES, SAMPLES, check_meanings, code, page, table
from explore import read_mechanism
from explore.detail.allowables import SETTINGS, Allowables, read_allowables
from explore.formats.documents import parse_document
from explore.formats.mechanism import mechanism_from
from explore.formats.section import REQUIRED, Section
from explore.formats.simulation import read_simulation
from explore.formats.templates import mechanism_template
from explore.problem.study_file import read_problem
from explore.refine.improve_settings import read_improve_settings
from explore.units import format_si
from explore.workbench.backdrop import read_backdrop
from kernels import KINDS

MEANINGS = Path(__file__).with_name("keys.toml")
NAMED = ("slider", "drive", "spring", "mass", "limits", "free", "bounds", "pose", "duty", "obstacle")
"""The tables whose entries have names of the user's."""


@dataclass
class Observed:
    """What the readers did with the samples. A table goes by its dotted key, and the top level by `""`."""

    allowed: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    calls: dict[tuple[str, str], list[dict[str, Any]]] = field(default_factory=lambda: defaultdict(list))
    """By table and key, the method and the arguments of each reading."""
    checks: set[tuple[str, int]] = field(default_factory=set)
    """The file and line of each call of `Section.allow` that was reached."""

    def note(self, method: str, arguments: dict[str, Any]) -> None:
        """Record one call of a method of `Section`."""
        section = arguments["self"]
        words = [word for word in section.location if isinstance(word, str) and word != "buildable"]
        if len(words) > 1 and words[0] in NAMED:
            words[1] = "NAME"
        if len(words) > 2 and words[0] == "sizing":
            words[2] = "NAME"
        if words[:1] == ["duty"] and words[2:3] == ["load"]:  # It is read as any other load.
            words = words[2:]
        name = ".".join(words) or ("improve" if section.source == "improve" else "")
        if method == "allow":
            self.allowed[name] |= set(arguments["keys"])
        else:
            self.calls[name, arguments["key"]].append({"method": method, **arguments})


@contextmanager
def watching() -> Iterator[Observed]:
    """Record what is asked of any `Section` until the block ends."""
    observed = Observed()

    def watched(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            observed.note(method.__name__, inspect.signature(method).bind(*arguments, **keywords).arguments)
            if method.__name__ == "allow":
                caller = inspect.currentframe().f_back
                observed.checks.add((caller.f_code.co_filename, caller.f_lineno))
            return method(*arguments, **keywords)

        return call

    with ExitStack() as stack:
        for name in ("allow", "quantity", "integer", "flag", "choice"):
            stack.enter_context(patch.object(Section, name, watched(getattr(Section, name))))
        yield observed


def observe() -> Observed:
    """Read samples that between them have every table."""
    with watching() as observed:
        for kind in KINDS:
            mechanism_from(parse_document(mechanism_template(kind), kind))
        for path in (*SAMPLES.glob("*.toml"), *EXAMPLES.glob("*.toml")):
            file = read_mechanism(path)
            if "simulation" in file.document:
                read_simulation(file)
        read_backdrop(Section({"backdrop": {"file": "a.png", "at": [0, 0], "width": 1}}, "backdrop"))
        read_problem(SAMPLES / "job.toml", changes=["links=4", "maximise=peak_drive"])
        read_problem("press", changes=["limits.mass.max=1e4"])
        given = {
            "pin": {"A": {"eccentric": True}},
            "link": {"arm": {"height": 1}},
            "planes": {"arm": 1},
            "least": {"A": 1},
        }
        defaults = {it.name: getattr(Allowables, it.name) for it in SETTINGS if it.name != "working_point"}
        read_allowables(Section(defaults | given, "defaults", location=("sizing",)))
        read_improve_settings(read_mechanism(SAMPLES / "job.toml").machine.mechanism, (), ())
    for setting in SETTINGS:
        for call in observed.calls["sizing", setting.name]:
            call["default"] = setting.default
    return observed


def _default(call: dict[str, Any]) -> str:
    default = call.get("default")
    if default is None or default is REQUIRED or default in (float("inf"), -float("inf")):
        return ""
    if call["method"] == "quantity" and call["unit"] and default:
        return format_si(default, call["unit"])
    if isinstance(default, bool | str):
        return str(default).lower()
    return f"{default:g}" if isinstance(default, float) else f"{default:,}"


def _row(observed: Observed, name: str, keys: list[str], prefix: str, meaning: str) -> tuple[str, str]:
    """A key's default is shown if every reading agrees on it, and the meaning does not speak of defaults."""
    labels = []
    for key in keys:
        defaults = set(map(_default, observed.calls[name, key])) - {""}
        shown = f" ({defaults.pop()})" if len(defaults) == 1 and "default" not in meaning else ""
        labels.append(f"`{prefix * (not labels)}{key}`{shown}")
    options = [option for call in observed.calls[name, keys[0]] for option in call.get("options", ())]
    return ", ".join(labels), meaning.replace("{options}", code(dict.fromkeys(options)))


def _check(observed: Observed, explained: Mapping[str, set[str]]) -> None:
    """Compare the keys that have meanings, by table, with those that the readers allow."""
    paths = [f"{name}.{key}".lstrip(".").split(".") for name, keys in explained.items() for key in keys]
    children = defaultdict(set)
    for path in paths:
        for depth, word in enumerate(path):
            children[".".join(path[:depth])].add(word)
    fixed = {name for name, keys in children.items() if not any(map(str.isupper, keys))}
    check_meanings("tables", {*observed.allowed, *children.keys() - fixed}, children)
    for name, keys in children.items():
        # `format` and `units` are read before the rest of a file, and `improve` is no table of one.
        allowed = observed.allowed[name] | ({"format", "units", "improve"} if not name else set())
        # Where the user's names are keys too, only a key that has gone can be told.
        check_meanings(f"[{name}]", allowed if name in fixed else allowed & keys, filter(str.islower, keys))


def keys_page(observed: Observed) -> str:
    """Return every table of keys, under the headings of keys.toml."""
    written = tomllib.loads(MEANINGS.read_text(encoding="utf-8"))
    parts, explained = [written["introduction"].strip()], defaultdict(set)
    for section in written["section"]:
        rows = []
        for dotted, meaning in section["keys"].items():
            first, *others = dotted.split()
            name, _, key = first.rpartition(".")
            explained[name] |= {key, *others}
            prefix = f"{name}.".removeprefix(f"{section.get('table', '')}.")
            rows.append(_row(observed, name, [key, *others], prefix, meaning))
        parts += [f"## {section['title']}", table(("key", "meaning"), rows)]
    _check(observed, explained)
    return page("Keys", *parts)
