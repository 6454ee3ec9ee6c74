"""Who may ask, and who may change a link. Every answer, refusals too, has the form and headers of NMOS."""

import ipaddress
import socket
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from xsgate.gateway.dashboard.access import has_token, is_loopback
from xsgate.gateway.nmos.refusal import Refusal
from xsgate.gateway.nmos.settings import TOKEN_VARIABLE, Settings, within

_READING = ("GET", "HEAD")


def guard(settings: Settings) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        response: web.StreamResponse
        try:
            _admit(request, settings)
            response = await handler(request)
        except Refusal as refusal:
            response = web.json_response(refusal.body, status=refusal.code)
        except web.HTTPException as error:
            response = web.json_response(Refusal(error.status, error.reason).body, status=error.status)
        if response.status == 401:
            response.headers["WWW-Authenticate"] = "Bearer"
        response.headers.update(_headers(request, settings))
        return response

    return check


def _admit(request: web.Request, settings: Settings) -> None:
    caller = request.remote
    if settings.controllers and not (
        caller and (is_loopback(caller) or within(caller, settings.controllers))
    ):
        raise Refusal(403, f"{caller} is not among the controllers. Add it with --nmos-allow.")
    if request.method == "OPTIONS":  # a browser sends no token with it
        return
    if settings.token and not has_token(request, settings.token):
        raise Refusal(401, f"Give the node's {TOKEN_VARIABLE} as a bearer token.")
    # A page that has pointed its own name at this host still sends that name. It has no token or certificate.
    if not (settings.token or settings.tls or _is_ours(request.headers.get("Host", ""), settings)):
        raise Refusal(403, "Use the node's IP address, or the name that was given to --nmos.")
    if request.method not in _READING and _is_cross_site(request, settings):
        raise Refusal(403, "A web page may not change a link. Allow a controller's page with --nmos-origin.")


def _is_ours(host: str, settings: Settings) -> bool:
    try:
        name, own = urlsplit(f"//{host}").hostname or "", socket.gethostname().lower()
        if name.rstrip(".") not in ("localhost", own, f"{own}.local", settings.address.host.lower()):
            ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _is_cross_site(request: web.Request, settings: Settings) -> bool:
    """Programs such as AMWA's test tool send the origin "null", and so does a page in a sandbox.

    Such a page is stopped by its browser, whose preflight fails. This is the second line of defence.
    """
    origin = request.headers.get("Origin", "null").lower()
    if origin != "null":
        return origin not in settings.origins
    browser = "Sec-Fetch-Site" in request.headers or "Mozilla/" in request.headers.get("User-Agent", "")
    return browser and "Origin" in request.headers


def _headers(request: web.Request, settings: Settings) -> dict[str, str]:
    origin = request.headers.get("Origin", "")
    method = request.method
    if method == "OPTIONS":
        method = request.headers.get("Access-Control-Request-Method", "GET")
    if origin.lower() in settings.origins:
        allowed = origin
    else:
        allowed = "*" if method in _READING else "https://no-page.invalid"
    return {
        "Access-Control-Allow-Origin": allowed,
        "Access-Control-Allow-Methods": "GET, HEAD, OPTIONS, PATCH, POST, PUT",
        "Access-Control-Allow-Headers": "Content-Type, Accept, Authorization",
        "Vary": "Origin",
        "Cache-Control": "no-cache",
        "X-Content-Type-Options": "nosniff",
    }
