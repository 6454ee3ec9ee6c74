"""Serves a node for as long as a block runs."""

import contextlib
import tempfile
from collections.abc import AsyncIterator
from pathlib import Path

from aiohttp import web

from xsgate.gateway.dashboard.listener import listening
from xsgate.gateway.errors import UserError
from xsgate.gateway.extras import install_command
from xsgate.gateway.nmos import state
from xsgate.gateway.nmos.guard import guard
from xsgate.gateway.nmos.refusal import Refusal
from xsgate.gateway.nmos.settings import Settings
from xsgate.gateway.profile.values import Address

try:
    from xsgate.gateway.nmos.api import MAX_BODY, Api
    from xsgate.gateway.nmos.node import Node
except ModuleNotFoundError as error:
    raise UserError(f"--nmos needs the package {error.name}. Run: {install_command('nmos')}") from None


@contextlib.asynccontextmanager
async def serve(settings: Settings) -> AsyncIterator[Node]:
    """Give the node's routing_at_start to a Gateway, and then run the node beside it."""
    api: Api | None = None

    async def handle(request: web.Request) -> web.StreamResponse:
        if not api:
            raise Refusal(503, "The node is starting.")
        return await api.handle(request)

    app = web.Application(middlewares=[guard(settings)], client_max_size=MAX_BODY)
    app.router.add_route("*", "/{path:.*}", handle)
    async with listening(app, settings.address, "NMOS", settings.tls) as port:
        path = settings.state or state.usual_path(Address(settings.address.host, port))
        with state.opened(path) as saved, tempfile.TemporaryDirectory(prefix="xsgate-") as folder:
            node = Node(settings, port, saved, path, Path(folder))
            api = Api(node)
            yield node
