"""An HTTP port that untrusted clients cannot exhaust."""

import asyncio
import errno
import logging
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from xsgate.gateway.errors import UserError
from xsgate.gateway.profile.values import Address

MAX_CONNECTIONS = 128
_MAX_HEADER_LINE = 8190
_IDLE_SECONDS = 30
_HANDSHAKE_SECONDS = 5

# A client's malformed request is answered with 400; it does not belong in the link's log.
_log = logging.getLogger(__name__)
_log.addFilter(lambda record: not (record.exc_info and hasattr(record.exc_info[1], "code")))


class _Door:
    """Past the limit the oldest connection or handshake goes, so idle ones lock nobody out."""

    def __init__(self, server: web.Server) -> None:
        self._server = server
        self._arriving: list[asyncio.Task[object]] = []

    def __call__(self) -> asyncio.Protocol:
        # asyncio asks for a handler from within the task that sets the connection up.
        if task := asyncio.current_task():
            self._arriving.append(task)
            task.add_done_callback(self._arrived)
        for oldest in self._arriving[:-MAX_CONNECTIONS]:
            oldest.cancel()
        return self._server()

    def _arrived(self, task: asyncio.Task[object]) -> None:
        self._arriving.remove(task)
        for oldest in self._server.connections[:-MAX_CONNECTIONS]:
            oldest.force_close()


@asynccontextmanager
async def listening(
    app: web.Application, address: Address, what: str, tls: ssl.SSLContext | None = None
) -> AsyncIterator[int]:
    """Serves while the block runs, and gives the port."""
    runner = web.AppRunner(
        app,
        access_log=None,
        logger=_log,
        keepalive_timeout=_IDLE_SECONDS,
        shutdown_timeout=0.5,
        max_line_size=_MAX_HEADER_LINE,
        max_field_size=_MAX_HEADER_LINE,
    )
    await runner.setup()
    server = runner.server
    assert server is not None
    try:
        listener = await asyncio.get_running_loop().create_server(
            _Door(server),
            *address,
            ssl=tls,
            ssl_handshake_timeout=_HANDSHAKE_SECONDS if tls else None,
        )
    except OSError as error:
        await runner.cleanup()
        cause = "the port is in use" if error.errno == errno.EADDRINUSE else "it is no address of this host"
        cause = "permission denied" if error.errno == errno.EACCES else cause
        raise UserError(f"Cannot serve {what} on {address}: {cause}. Choose another.") from None
    try:
        yield listener.sockets[0].getsockname()[1]
    finally:
        listener.close()
        await runner.cleanup()
