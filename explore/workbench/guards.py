"""Who may speak to the server: the page that it has opened, and no other site or user of this machine."""

from __future__ import annotations

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
MOST_REQUEST_BYTES = 45_000_000
"""Enough for the largest backdrop in base64."""
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    """Lets a request through if its Host and Origin are the server's, and its path starts with the token.

    The Host keeps out a site whose name has been pointed at this machine. The token is in the path because a
    cookie would go to every other server on this machine too.
    """

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app, self._token = app, token
        self._hosts = {f"{name}:{port}" for name in (LOOPBACK, "localhost")}
        self.ticket = secrets.token_urlsafe(24)
        """Stands for the token once. Other users can read the command line that starts a browser."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answer a request with its refusal, or pass it on."""

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        app = self._answer_instead(scope) or self._app
        await app(scope, receive, send_with_headers)

    def _answer_instead(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        if host not in self._hosts:
            return PlainTextResponse("This server answers to its own address alone.", 403)
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("This server answers to its own page alone.", 403)
        first = scope["path"].removeprefix("/").partition("/")[0].encode()
        if self.ticket and secrets.compare_digest(first, self.ticket.encode()):
            self.ticket = ""
            return RedirectResponse(f"/{self._token}/", 303)
        if not secrets.compare_digest(first, self._token.encode()):
            return PlainTextResponse("Open the address that assur4 open has printed. It has the token.", 403)
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > MOST_REQUEST_BYTES:
            return PlainTextResponse("The request is too large.", 413)
        return None
