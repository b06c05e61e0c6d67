"""`Search`: the front that the page shows, from a search that it has started or from an earlier run."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from explore.cautions import collected_cautions
from explore.errors import InputError
from explore.formats import parse_document
from explore.formats.mechanism import mechanism_from
from explore.problem.job_file import job_name
from explore.problem.problem import OptimisationProblem
from explore.runs.records import MeasureRecord
from explore.runs.run import FILES, STUDY_FILE, Run, load_run
from explore.units import DEFAULT_UNITS
from explore.workbench.draft import Draft
from explore.workbench.folder import RUNS, VERSION_MARK, Folder
from explore.workbench.fronts import finished_front, front_axes, job_problem, with_rules, with_variables
from explore.workbench.starting import as_linkage_text

NO_DESIGN = "no design is feasible."


class Search:
    """One run in the subfolder `out`. It is safe to call from several threads."""

    def __init__(self, folder: Folder, out: str, name: str) -> None:
        self.folder, self.out, self.name = folder, out, name
        self.is_running = False
        self._searched = ""
        self._text = ""
        """The job's text, if a design can be written into it."""
        self._problem: OptimisationProblem | None = None
        self._run: Run | None = None
        self._kinds: dict[str, dict[str, Any]] = {}
        self._process: subprocess.Popen[str] | None = None
        self._is_stopping = False
        self._fault = ""
        self._began = time.monotonic()
        self._finished: dict[str, Any] = {}

    @classmethod
    def start(cls, folder: Folder, draft: Draft) -> Search:
        """Start to search a draft, in a new folder."""
        search = cls(folder, folder.new_name(f"{RUNS}/{job_name(draft.name)}", VERSION_MARK), draft.name)
        folder.path(search.out)
        search._take_job(draft)
        search._launch(draft)
        return search

    @classmethod
    def of_run(cls, folder: Folder, out: str) -> Search:
        """Open a finished run."""
        run = _load(folder, out)
        search = cls(folder, out, folder.new_name(f"{Path(run.study.name).name}-design.toml"))
        # A study's file is no job, and an earlier format's job may be refused today.
        with suppress(InputError):
            stored = Folder(folder.path(out)).saved(STUDY_FILE).text
            search._take_job(Draft(stored, search.name, folder.root))
        search._take_run(run)
        return search

    def _take_job(self, draft: Draft) -> None:
        with collected_cautions():
            self._problem = job_problem(draft.text, draft.name, self.folder.root)
        self._searched = draft.text
        # A search starts from a sketch's exact drawing, whose other points are not the text's.
        self._text = "" if draft.fitted else draft.text

    def _take_run(self, run: Run) -> None:
        designs = finished_front(run, self._problem if self._text else None)
        self._finished = {"designs": designs, "summary": run.summary()}
        self._run = run

    def _launch(self, draft: Draft) -> None:
        errors = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115 (`_follow` closes it)
        # -P keeps the folder's own .py files from being imported. It is detached, so Ctrl-C misses it.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "explore.workbench.search_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            start_new_session=True,
        )
        self.is_running = True
        self._say(
            json.dumps(
                {"text": draft.text, "name": draft.name, "folder": str(self.folder.root), "out": self.out}
            )
        )
        threading.Thread(target=self._follow, args=(self._process, errors), daemon=True).start()

    def _say(self, line: str) -> None:
        assert self._process and self._process.stdin
        with suppress(OSError, ValueError):  # It has ended.
            self._process.stdin.write(line + "\n")
            self._process.stdin.flush()

    def _follow(self, process: subprocess.Popen[str], errors: IO[str]) -> None:
        """Take in what the process prints, and its run once it has ended."""
        assert process.stdout
        try:
            with errors, suppress(BrokenPipeError), process:
                for line in process.stdout:
                    with suppress(json.JSONDecodeError):  # A library may print too.
                        self._hear(json.loads(line))
                if process.wait() and not self._fault:
                    errors.seek(0)
                    cause = [*errors.read().strip().splitlines()[-1:], "it was killed"][0]
                    self._fault = f"The search has failed ({cause}). {self._how_to_resume()}"
            if not self._fault:
                self._take_run(_load(self.folder, self.out))
        except InputError as error:
            self._fault = str(error)
        finally:
            self.is_running = False

    def _how_to_resume(self) -> str:
        return f"To resume it: assur4 run {self.out}/{STUDY_FILE} --out {self.out}"

    def _hear(self, message: dict[str, Any]) -> None:
        if "fault" not in message:
            self._kinds = self._kinds | {message["kind"]: message}
        elif message["fault"].startswith(NO_DESIGN):
            # Its advice is for the command line.
            summary = message["fault"].partition("\n\n")[2]
            self._fault = "No design meets all the limits. Relax one, free more joints, or search for longer."
            self._finished = {"summary": summary}
        else:
            self._fault = message["fault"]

    def stop(self) -> None:
        """Have the search write the front that it has. A second call ends it at once."""
        if not (self._process and self.is_running):
            return
        if self._is_stopping:
            self._fault = f"The search was cut off before it wrote its run. {self._how_to_resume()}"
            self._process.kill()
        self._is_stopping = True
        self._say("stop")

    def for_page(self) -> dict[str, Any]:
        """Return the front, and how far the search is."""
        running, kinds = self.is_running, list(self._kinds.values())
        designs = [design for kind in kinds for design in kind["designs"]]
        if not self._text:
            designs = [design | {"variables": None} for design in designs]
        found = {"designs": designs} | self._finished
        if self._run:
            objectives, units = self._run.study.objective_records, self._run.units
        elif self._problem:
            problem = self._problem
            objectives = [
                MeasureRecord(it, problem.unit(it), "", problem.maximises(it)) for it in problem.objectives
            ]
            units = self._problem.units
        else:
            objectives, units = [], DEFAULT_UNITS
        return found | {
            "name": self.name,
            "text": self._searched,
            "out": self.out,
            "running": running,
            "stopping": self._is_stopping,
            "stage": kinds[-1]["stage"] if kinds else self._first_stage(),
            "seconds": time.monotonic() - self._began,
            "evaluations": sum(kind["evaluations"] for kind in kinds),
            "fault": self._fault,
            "axes": front_axes(objectives, found["designs"], units),
        }

    def _first_stage(self) -> str:
        return "racing topologies" if self._problem and self._problem.search.links else "compiling"

    def design_text(self, number: int | None, variables: Mapping[str, float] | None) -> tuple[str, str]:
        """Return a design's file name and text: the job itself if that can hold it, or else a new file."""
        if variables and self._text:
            with collected_cautions():
                return self.name, with_variables(self._text, self.name, self.folder.root, variables)
        if not self._run or number is None:
            raise InputError("This design is no change of the file's numbers. Stop the search to open it.")
        stored = self._run.mechanism_text(number)
        with collected_cautions():
            file = mechanism_from(
                parse_document(stored, self.name, self.folder.root, within=self.folder.root)
            )
            text = as_linkage_text(replace(file, units=self._run.units), stored)
        text = with_rules(text, self._searched if self._problem and not self._problem.building else "")
        return self.name if not self._process else f"{job_name(self.name)}-design.toml", text


def _load(folder: Folder, out: str) -> Run:
    for name in FILES:
        folder.path(f"{out}/{name}")
    return load_run(folder.path(out))
