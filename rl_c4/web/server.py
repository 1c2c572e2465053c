"""Serves the page and its questions over HTTP."""

import asyncio
import errno
import ipaddress
import json
import os
import re
import socket
import sys
import threading
import webbrowser
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import click
from aiohttp import web
from aiohttp.typedefs import Handler

from rl_c4.errors import InputError, quote
from rl_c4.play.position import Position
from rl_c4.play.thought import think
from rl_c4.web import answers
from rl_c4.web.roster import Roster

LOOPBACK, USUAL_PORT = "127.0.0.1", 8044
MAX_REQUEST_BYTES = 32 * 2**10
STATIC = Path(__file__).with_name("static")
TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def _is_ours(header: str, names: Sequence[str], is_public: bool) -> bool:
    """Another site can point a name of its own at this machine, and so read our answers (DNS
    rebinding). It cannot do that with a bare address."""
    host = re.sub(r":\d+$", "", header.lower()).removeprefix("[").removesuffix("]")
    try:
        return ipaddress.ip_address(host).is_loopback or is_public or host in names
    except ValueError:
        return host.removesuffix(".") in names


async def _read_json(request: web.Request) -> dict[str, Any]:
    # Another site's page may not send this type without asking first, and it is never told yes.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="the Content-Type must be application/json")
    if "Content-Encoding" in request.headers:
        raise web.HTTPUnsupportedMediaType(text="send the request without a Content-Encoding")
    try:
        body = json.loads(await request.read())
    except (ValueError, RecursionError, web.RequestPayloadError):
        raise InputError("the request is not valid JSON") from None
    if not isinstance(body, dict):
        raise InputError("the request must be a JSON object")
    return body


def make_app(roster: Roster, names: Sequence[str], is_public: bool) -> web.Application:
    """It answers to the host `names`, to loopback addresses, and if public to any address."""
    searcher = ThreadPoolExecutor(1)  # players share caches, so they must take turns
    files = {path.name: path for path in STATIC.rglob("*") if path.suffix in TYPES}

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            if not _is_ours(host := request.headers.get("Host", ""), names, is_public):
                raise web.HTTPForbidden(text=f"the Host {quote(host)} needs --allow-host")
            response = await handler(request)
        except InputError as error:
            response = web.json_response({"error": str(error)}, status=400)
        except web.HTTPException as error:
            response = web.json_response({"error": error.text}, status=error.status)
        response.headers.update(HEADERS)
        return response

    async def file(request: web.Request) -> web.Response:
        if not (path := files.get(request.match_info["name"] or "index.html")):
            raise web.HTTPNotFound()
        return web.Response(
            body=path.read_bytes(), content_type=TYPES[path.suffix], charset="utf-8"
        )

    async def setup(request: web.Request) -> web.Response:
        return web.json_response(answers.setup(roster))

    async def question(request: web.Request) -> web.Response:
        answer, body = (
            answers.QUESTIONS[request.path.removeprefix("/api/")],
            await _read_json(request),
        )
        return web.json_response(await asyncio.wrap_future(searcher.submit(answer, roster, body)))

    app = web.Application(middlewares=[guard], client_max_size=MAX_REQUEST_BYTES)
    app.add_routes([web.get("/api/setup", setup), web.get("/{name:[^/]*}", file)])
    app.add_routes(web.post(f"/api/{name}", question) for name in answers.QUESTIONS)
    return app


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, USUAL_PORT if port is None else port), family=family)
    except (OSError, TypeError, UnicodeError) as error:
        code = getattr(error, "errno", None) or 0
        if port is None and code == errno.EADDRINUSE:
            return _listen(host, 0)
        cause = os.strerror(code) if code > 0 else "there is no such host"
        raise InputError(f"cannot listen on {host}, port {port or USUAL_PORT}: {cause}") from None


def _has_desktop() -> bool:
    """Without one, `webbrowser` would take over the terminal with a text browser."""
    return sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())


def serve(
    roster: Roster,
    start: Mapping[str, Any],
    host: str | None,
    port: int | None,
    allowed: Sequence[str],
    browse: bool,
) -> None:
    """Serves until Ctrl-C. The printed address opens the page with the values in `start`."""
    with _listen(host or LOOPBACK, port) as listener:
        address, port = listener.getsockname()[:2]
        bound = ipaddress.ip_address(address)
        names = ["localhost", host or LOOPBACK, *allowed]
        names += [] if bound.is_loopback else [socket.gethostname()]
        app = make_app(roster, [name.lower() for name in names], not bound.is_loopback)
        _, player = roster.first()
        think(answers.capped(player), Position(game=player.game))  # so that the first move is quick

        shown = (
            "localhost" if bound.is_unspecified else f"[{bound}]" if bound.version == 6 else bound
        )
        given = urlencode({key: value for key, value in start.items() if value is not None})
        url = f"http://{shown}:{port}/" + (f"#{given}" if given else "")
        click.echo(f"Play at {url}  (Ctrl-C stops)")
        if not bound.is_loopback:
            click.echo("There is no password: anyone who can reach this machine can play too.")
        if browse and sys.stdout.isatty() and _has_desktop():
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        web.run_app(
            app,
            sock=listener,
            print=None,
            handler_cancellation=True,
            auto_decompress=False,
            shutdown_timeout=1,
        )
