"""Who may ask: anyone on this host, or whoever has the token. Never another site's page."""

import base64
import hmac
import ipaddress
import os
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from xsgate.gateway.errors import UserError

TOKEN_VARIABLE = "XSGATE_TOKEN"
_SHORTEST_TOKEN = 16

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' blob:; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def is_loopback(host: str | None) -> bool:
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return (host or "").lower() == "localhost"


def token_for(host: str) -> str | None:
    if not os.environ.get(TOKEN_VARIABLE, "").strip() and is_loopback(host):
        return None
    return token_in(TOKEN_VARIABLE, f"A dashboard on {host}")


def token_in(variable: str, whose: str) -> str:
    """The token from the environment, where other users cannot read it as they could a flag."""
    token = os.environ.get(variable, "").strip()
    if len(token) < _SHORTEST_TOKEN or not (token.isascii() and token.isprintable()):
        raise UserError(
            f"{whose} needs a token of {_SHORTEST_TOKEN} or more ASCII characters. "
            f"Set one, as with 'export {variable}=$(openssl rand -hex 16)'."
        )
    return token


def _presented(request: web.Request) -> bytes:
    """A bearer token, as programs send it, or the password that a browser asked for."""
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    try:
        if scheme.lower() == "basic":
            return base64.b64decode(credentials).partition(b":")[2]
        return credentials.strip().encode() if scheme.lower() == "bearer" else b""
    except ValueError:
        return b""


def has_token(request: web.Request, token: str) -> bool:
    return hmac.compare_digest(_presented(request), token.encode())


def guard(token: str | None) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        try:
            # A page that has pointed its own name at this host still sends that name, and has no token.
            named_rightly = token is not None or is_loopback(urlsplit(f"//{host}").hostname)
            same_origin = origin is None or urlsplit(origin).netloc.lower() == host.lower()
        except ValueError:
            named_rightly = same_origin = False
        if not named_rightly:
            raise web.HTTPForbidden(text=f"Use localhost as the host's name, or set {TOKEN_VARIABLE}.\n")
        if not same_origin:
            raise web.HTTPForbidden(text="Other sites' pages may not use this dashboard.\n")
        if token and not has_token(request, token):
            raise web.HTTPUnauthorized(
                text=f"Give the daemon's {TOKEN_VARIABLE} as the password, or as a bearer token.\n",
                headers={"WWW-Authenticate": 'Basic realm="xsgate: any name, and the token as the password"'},
            )
        return await handler(request)

    return check


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
