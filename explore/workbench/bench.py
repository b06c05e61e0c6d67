"""`Bench`: all that the page can ask for. A request is a method, and its JSON the arguments."""

from __future__ import annotations

import base64
import os
import re
import threading
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

from explore.errors import InputError
from explore.formats import Section
from explore.formats.files import atomic_write
from explore.problem.job_file import job_name
from explore.runs.run import FRONT_FILE, STUDY_FILE
from explore.workbench import backdrop, plane_map, results, starting
from explore.workbench.draft import Draft
from explore.workbench.editing import edited, typed_value
from explore.workbench.exports import export_draft
from explore.workbench.folder import Folder, Version
from explore.workbench.outline import Point
from explore.workbench.programs import LivePrograms
from explore.workbench.searches import Search
from explore.workbench.suggestion import suggested_edits

Answer: TypeAlias = dict[str, Any]
REQUESTS = (
    *("start", "listing", "open", "new", "digest", "read", "edit", "save"),
    *("estimate", "check", "map", "improvements", "suggest", "export"),
    *("backdrop", "add_backdrop", "length", "search", "front", "stop", "open_run", "pick"),
)
"""The methods that the page may call."""
KEPT_DRAFTS = 16


class Bench:
    """The workbench of one folder. A file goes by its `name` there, and the page sends its `text`."""

    def __init__(self, source: Path | None) -> None:
        """Take a linkage file, which need not exist, or a folder; by default the current one."""
        source = source or Path()
        if source.name == FRONT_FILE:
            source = source.parent
        is_folder = os.path.isdir(source)  # noqa: PTH112 (unlike Path's, it never raises)
        if not is_folder and source.suffix.lower() != ".toml":
            raise InputError(
                f"{source}: is no .toml file and no folder. Give a linkage file, or a run's folder. "
                "A study is run first, with assur4 run."
            )
        source = Path(os.path.realpath(source))
        self.folder = Folder(source if is_folder else source.parent)
        if not self.folder.root.is_dir():
            raise InputError(f"{source.parent}: no such folder. Make it first.")
        self._programs = LivePrograms()
        self._draft = lru_cache(KEPT_DRAFTS)(self._read_draft)
        self._searching = threading.Lock()
        self.latest_search: Search | None = None
        self._first = "" if is_folder else source.name
        if is_folder and (source / FRONT_FILE).exists():
            self.latest_search = Search.of_run(self.folder, ".")
        if self._first:
            self._converted(self._first)

    def _read_draft(self, name: str, text: str) -> Draft:
        self.folder.toml_path(name)
        return Draft(text, name, self.folder.root)

    def start(self) -> Answer:
        """Return the file to open first, if any, and whether there is a front to show."""
        return {"name": self._first, "folder": str(self.folder.root), "hasFront": bool(self.latest_search)}

    def listing(self) -> Answer:
        """Return what can be opened."""
        runs = self.folder.runs()
        files = [name for name in self.folder.files() if name != STUDY_FILE or "." not in runs]
        unsaved = self.folder.unsaved_files()
        return {"files": files, "unsaved": unsaved, "runs": runs, "examples": starting.examples()}

    def _converted(self, name: str) -> str | None:
        return starting.converted_preset(self.folder.saved(name).text, name, self.folder.root)

    def open(self, name: str) -> Answer:
        """Return a file's saved text, and the one to go on with. A preset opens as a new linkage file."""
        if text := self._converted(name):
            new = f"{job_name(name)}-linkage.toml"
            note = f"{name} is a preset. It stays as it is, and this is a linkage file made from it."
            if new in self.folder.files():
                return self.open(new) | {"note": f"{name} is a preset. This is its earlier linkage file."}
            return self._unsaved(new, text) | {"note": note}
        saved, unsaved = self.folder.saved(name), self.folder.unsaved(name)
        if not (saved.text.strip() or unsaved):
            return self._unsaved(name, starting.NEW_TEXT) | {"digest": saved.digest}
        text, digest = unsaved or saved
        note = "This is your unsaved work from last time." if unsaved and text != saved.text else ""
        return {"name": name, "text": text, "digest": digest, "saved": saved.text, "note": note}

    def _unsaved(self, name: str, text: str) -> Answer:
        return {"name": name, "text": text, "digest": None, "saved": "", "note": ""}

    def new(self, example: str = "") -> Answer:
        """Return a file that has not been saved: an empty one, or an example."""
        text = starting.example_text(example, self.folder.root) if example else starting.NEW_TEXT
        return self._unsaved(self.folder.new_name(example or starting.NEW_NAME), text)

    def digest(self, name: str) -> Answer:
        """Return what the file holds now, by which the page notices a change from outside."""
        return self.folder.saved(name)._asdict()

    def read(self, name: str, text: str) -> Answer:
        """Return a text's drawing and its keys, and change nothing."""
        return self._draft(name, text).for_page()

    def edit(self, name: str, text: str, digest: str | None, edits: Sequence[Mapping[str, Any]]) -> Answer:
        """Return `read` of the text after some edits, and keep that text as unsaved work."""
        if edits:
            text = edited(text, name, self.folder.root, edits)
        answer = self.read(name, text)
        try:
            if text == starting.NEW_TEXT:
                self.folder.forget_unsaved(name)
            else:
                self.folder.keep_unsaved(name, Version(text, digest))
        except InputError as error:
            answer["warning"] = f"Unsaved work is not being kept. {error}"
        return answer

    def save(self, name: str, text: str, digest: str | None, was: str = "") -> Answer:
        """Write the file, if it still has this `digest`. It `was` another file if it has a new name."""
        digest = self.folder.save(name, Version(text, digest))
        if was:
            self.folder.forget_unsaved(was)
        return {"digest": digest}

    def estimate(self, name: str, text: str, joint: str | None = None, to: Point | None = None) -> Answer:
        """Return the quick results, with any joint taken to a point (m)."""
        return results.estimate(self._draft(name, text), self._programs, joint, to)

    def check(self, name: str, text: str) -> Answer:
        """Return the full results."""
        return results.check(self._draft(name, text), self._programs)

    def map(self, name: str, text: str, joint: str, measure: str, box: Sequence[float]) -> Answer:
        """Return a measure for every place of a joint within a box (m)."""
        return plane_map.plane_map(self._draft(name, text), self._programs, joint, measure, box)

    def improvements(self, name: str, text: str, measure: str, joints: Sequence[str]) -> Answer:
        """Return the way in which each joint improves a measure."""
        return {"ways": plane_map.improvements(self._draft(name, text), self._programs, measure, joints)}

    def suggest(self, name: str, text: str) -> Answer:
        """Return the edits that make a job of a drawing."""
        return {"edits": suggested_edits(self._draft(name, text))}

    def export(self, name: str, text: str, suffix: str) -> Answer:
        """Write the text's design in another format."""
        written, notes = export_draft(self._draft(name, text), self.folder, suffix)
        return {"path": str(self.folder.root / written), "notes": notes}

    def backdrop(self, file: str) -> Answer:
        """Return a picture or a DXF of the folder."""
        return backdrop.backdrop_for_page(self.folder.path(file))

    def add_backdrop(self, file: str, content: str) -> Answer:
        """Copy a picture or a DXF, which comes in base64, into the folder. Return it with its name there."""
        data = base64.b64decode(content)
        if len(data) > backdrop.MOST_BYTES:
            raise InputError(f"{file}: is larger than {backdrop.MOST_BYTES / 1e6:g} MB. Scale it down.")
        file = re.sub(r"[^\w. -]", "_", file).lstrip(". ")
        answer = backdrop.backdrop_of(data, file)
        path = self.folder.path(file)
        if not (path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data):
            file = self.folder.new_name(file)
            with atomic_write(self.folder.path(file)) as temporary:
                temporary.write_bytes(data)
        return answer | {"file": file}

    def length(self, name: str, text: str, typed: str) -> Answer:
        """Return a typed length (m). A bare number is in the text's unit."""
        field = Section({"length": typed_value(typed)}, "Scale", units=self._draft(name, text).units)
        return {"length": field.quantity("length", "m", positive=True)}

    def search(self, name: str, text: str) -> Answer:
        """Start a search of the text, and return its `front`."""
        with self._searching:
            self._refuse_second_search()
            self.latest_search = Search.start(self.folder, self._draft(name, text))
        return self.front()

    def open_run(self, out: str) -> Answer:
        """Return the `front` of a finished run in the folder."""
        with self._searching:
            self._refuse_second_search()
            self.latest_search = Search.of_run(self.folder, out)
        return self.front()

    def _refuse_second_search(self) -> None:
        if self.latest_search and self.latest_search.is_running:
            raise InputError(f"{self.latest_search.out}: is still being searched. Stop it first.")

    def _search(self) -> Search:
        if not self.latest_search:
            raise InputError("There is no search. Start one.")
        return self.latest_search

    def front(self) -> Answer:
        """Return the latest search's front, and how far it is."""
        return self._search().for_page()

    def stop(self) -> Answer:
        """Stop the search, and return its `front`."""
        self._search().stop()
        return self.front()

    def pick(self, number: int | None, variables: Mapping[str, float] | None) -> Answer:
        """Return the name and the text of a design of the front."""
        name, text = self._search().design_text(number, variables)
        return {"name": name, "text": text}
