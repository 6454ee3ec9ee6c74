"""Serves a viewing test on this machine. The page learns no stimulus's name, role or side.

The routes under /page/ serve the page alone, and may change in any release.
"""

import asyncio
import json
import signal
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from pathlib import Path
from typing import Any

import numpy as np
from aiohttp import web
from aiohttp.typedefs import Handler

from xsgate.gateway.dashboard import access
from xsgate.gateway.dashboard.listener import listening
from xsgate.gateway.errors import UserError, describe
from xsgate.gateway.lab.protocols import DSIS, GRADES, PROTOCOLS
from xsgate.gateway.lab.viewing.sessions import TIMING_COLUMNS, Session, Sessions
from xsgate.gateway.lab.viewing.study import GAP, Study, phases, side_by_side
from xsgate.gateway.profile.values import Address

_WEB = Path(__file__).with_name("web")
_MAX_BODY = 4 << 10
_MID_GREY, _DARK = 128, 24


@asynccontextmanager
async def serve(study: Study, folder: Path, port: int) -> AsyncIterator[str]:
    """Gives the page's address."""
    with closing(Sessions(study, folder)) as sessions:
        test = _Test(study, folder, sessions)
        app = web.Application(middlewares=[access.guard(None), _errors_as_text], client_max_size=_MAX_BODY)
        app.on_response_prepare.append(access.add_headers)
        app.add_routes(
            [
                web.get("/", _page),
                web.get("/page/study", test.describe),
                web.post("/page/trial", test.trial),
                web.post("/page/pictures", test.pictures),
                web.post("/page/vote", test.vote),
                web.static("/page/static", _WEB),
            ]
        )
        async with listening(app, Address("127.0.0.1", port), "the test") as port:
            yield f"http://127.0.0.1:{port}/"


async def serve_until_stopped(study: Study, folder: Path, port: int, ready: Callable[[str], None]) -> None:
    stopped = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopped.set)
    async with serve(study, folder, port) as address:
        ready(address)
        await stopped.wait()


@web.middleware
async def _errors_as_text(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except UserError as error:
        raise web.HTTPBadRequest(text=str(error)) from None
    except OSError as error:
        raise web.HTTPInternalServerError(text=f"The test's files failed: {describe(error)}.") from None


async def _page(request: web.Request) -> web.FileResponse:
    return web.FileResponse(_WEB / "index.html")


class _Test:
    def __init__(self, study: Study, folder: Path, sessions: Sessions) -> None:
        self._study, self._folder, self._sessions = study, folder, sessions
        self._protocol = PROTOCOLS[study.protocol]
        self._surround = _MID_GREY if self._protocol == DSIS else _DARK

    async def describe(self, request: web.Request) -> web.Response:
        pictures = self._study.pictures.values()
        return web.json_response(
            vars(self._protocol)
            | {
                "grades": GRADES,
                "surround": self._surround,
                "width": 2 * max(picture.width for picture in pictures) + GAP,
                "height": max(picture.height for picture in pictures),
                "hdr": any(picture.transfer != "SDR" for picture in pictures),
            }
        )

    async def trial(self, request: web.Request) -> web.Response:
        session, _ = await self._read(request)
        trial = session.current
        if trial is None:
            return web.json_response({"finished": True})
        picture = self._study.pictures[trial.stimulus.picture]
        told = {
            "number": session.done + 1,
            "total": len(session.trials),
            "training": trial.role == "training",
        }
        size = {"width": 2 * picture.width + GAP, "height": picture.height}
        labels = {"side": trial.side, "grade": trial.stimulus.grade} if self._protocol == DSIS else {}
        return web.json_response(told | size | labels)

    async def pictures(self, request: web.Request) -> web.Response:
        """Each phase as 16-bit R, G, B, with both sides in one picture and no compression to tell them by."""
        session, _ = await self._read(request, numbered=True)
        trial = session.trials[session.done]
        shown = phases(self._folder, trial.stimulus, trial.side, flickers=self._protocol != DSIS)
        samples = np.stack([side_by_side(*sides, self._surround / 255).transpose(1, 2, 0) for sides in shown])
        return web.Response(body=np.rint(samples * 65535).astype("<u2").tobytes())

    async def vote(self, request: web.Request) -> web.Response:
        session, message = await self._read(request, numbered=True)
        if message.get("answer") not in self._protocol.answers:
            raise UserError(f"The answer must be one of: {', '.join(self._protocol.answers)}.")
        timing = {key: message[key] for key in TIMING_COLUMNS if key in message}
        if not all(type(value) in (int, float) and 0 <= value < 1e9 for value in timing.values()):
            raise UserError("Times and counts must be numbers.")
        tells = self._protocol.feedback or session.trials[session.done].role == "training"
        vote = self._sessions.vote(
            session, message["answer"], {key: round(n, 2) for key, n in timing.items()}
        )
        return web.json_response({"vote": vote} if tells else {})

    async def _read(self, request: web.Request, numbered: bool = False) -> tuple[Session, dict[str, Any]]:
        try:
            message = json.loads(await request.read())  # json() would trust a stated charset
        except (ValueError, RecursionError):
            message = None
        if not isinstance(message, dict) or not isinstance(message.get("observer"), str):
            raise UserError("The request must be a JSON object that names the observer.")
        session = self._sessions.of(message["observer"])
        if numbered and (session.current is None or message.get("number") != session.done + 1):
            raise web.HTTPConflict(text="That trial already has a vote. Is the test open in another window?")
        return session, message
