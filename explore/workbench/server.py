"""The workbench's server, on the loopback address: the page's files, and its requests as JSON."""

from __future__ import annotations

import inspect
import json
import os
import secrets
import socket
from importlib.resources import files
from pathlib import PurePath
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from explore.cautions import collected_cautions
from explore.errors import InfeasibleError, InputError
from explore.workbench.bench import REQUESTS, Bench
from explore.workbench.draft import logged_failure
from explore.workbench.folder import ChangedOutsideError
from explore.workbench.guards import LOOPBACK, Guard
from explore.workbench.programs import StillCompilingError

FROM_THE_REPORT = ("drawing.css", "common.js", "design.js", "symbols.js", "mechanism.js", "curves.js")
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}


class Server:
    """A bench's server. It listens as soon as it is made, and answers while `run` lasts."""

    def __init__(self, bench: Bench, port: int = 0) -> None:
        self.bench = bench
        self._socket = _listen(port)
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self._assets = {it.name: it for it in (files("explore.workbench") / "assets").iterdir()}
        self._assets |= {name: files("explore.report") / "assets" / name for name in FROM_THE_REPORT}
        routes = [
            Route("/{token}/", self._send_asset),
            Route("/{token}/{asset}", self._send_asset),
            Route("/{token}/api/{request}", self._answer, methods=["POST"]),
        ]
        guard = Guard(Starlette(routes=routes), port, token)
        self.url = f"http://{LOOPBACK}:{port}/{token}/"
        self.launch_url = f"http://{LOOPBACK}:{port}/{guard.ticket}"
        """Leads to `url`, but only once."""
        settings = uvicorn.Config(
            guard,
            log_level="error",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(settings)

    def run(self) -> None:
        """Answer requests until `stop` or Ctrl-C."""
        self._server.run([self._socket])

    def stop(self) -> None:
        """Have `run` return, from another thread."""
        self._server.should_exit = True

    async def _send_asset(self, request: Request) -> Response:
        name = request.path_params.get("asset", "index.html")
        if name not in self._assets:
            return PlainTextResponse("There is no such file.", 404)
        return Response(self._assets[name].read_bytes(), media_type=MEDIA_TYPES[PurePath(name).suffix])

    async def _answer(self, request: Request) -> Response:
        if (name := request.path_params["request"]) not in REQUESTS:
            return JSONResponse({"error": "There is no such request."}, 404)
        method = getattr(self.bench, name)
        try:
            arguments = json.loads(await request.body())
            inspect.signature(method).bind(**arguments)
        except (ValueError, TypeError, RecursionError):
            return JSONResponse({"error": f"{name}: these are not its arguments."}, 400)
        return await run_in_threadpool(_respond, method, arguments)


def _respond(method: Any, arguments: dict[str, Any]) -> Response:
    """Return a request's answer. An error that the user can mend is an answer too."""
    try:
        with collected_cautions():  # Those that matter are in the answers.
            return JSONResponse(method(**arguments))
    except StillCompilingError:
        return JSONResponse({"compiling": True})
    except (InputError, InfeasibleError) as error:
        return JSONResponse({"error": str(error), "changedOutside": isinstance(error, ChangedOutsideError)})
    except Exception as error:
        return JSONResponse({"error": logged_failure(error)}, 500)


def _listen(port: int) -> socket.socket:
    # asyncio sends small answers at once only on a socket that names TCP. Otherwise each waits 40 ms.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    if os.name == "posix":  # On Windows this would let another program take the port.
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((LOOPBACK, port))
        listener.listen()
    except OSError as error:
        listener.close()
        raise InputError(f"--port {port}: cannot be used ({error.strerror}). Leave it out.") from None
    return listener
