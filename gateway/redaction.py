"""Keeps the secrets of an address (passwords, stream keys, tokens) out of logs, reports and pages."""

import re
from urllib.parse import unquote

HIDDEN = "***"

_SCHEME = r"(?<![a-zA-Z0-9])[a-zA-Z][a-zA-Z0-9+]{0,31}://"
_CLOSING = ".,:;)\"'"  # of the sentence around an address
_SHORTEST_SECRET = 4  # that is looked for on its own; shorter ones would match ordinary words
# Servers put keys anywhere in a path or a query, so all is hidden that is not known to be harmless.
_OPEN_SCHEMES = ("file://", "st2110://")
_OPEN_PATHS = re.compile(r"/?|/x-nmos/[\w./-]*")
_OPEN_KEYS = (
    "interface",
    "source",
    "sources",
    "localaddr",
    "sdp",
    "ttl",
    "mode",
    "latency",
    "timeout",
    "unencrypted",
    "pbkeylen",
    "maxbw",
)


def shown_address(name: str) -> str:
    """The name of an input or an output without its secrets, even if it has spaces in it."""
    found = re.search(_SCHEME, name)
    return name[: found.end()] + _split(found[0], name[found.end() :])[0] if found else name


def hide_secrets(text: str, address: str | None = None) -> str:
    """The text, with the secrets of every address in it hidden.

    Give the `address` that another program's text is about: that may quote a secret on its own.
    """
    if address and (found := re.search(_SCHEME, address)):
        parts = text.split(address)
        secrets = _split(found[0], address[found.end() :])[1]
        words = {word for secret in secrets for word in (secret, unquote(secret))}
        for word in sorted(words, key=len, reverse=True):
            if len(word) >= _SHORTEST_SECRET:
                parts = [re.sub(rf"(?<![^\W_]){re.escape(word)}(?![^\W_])", HIDDEN, part) for part in parts]
        text = shown_address(address).join(parts)
    return re.sub(_SCHEME + r"\S+", _hide_one, text) if "://" in text else text


def _hide_one(found: re.Match[str]) -> str:
    address = found[0].rstrip(_CLOSING)
    return shown_address(address) + found[0][len(address) :]


def _split(scheme: str, rest: str) -> tuple[str, list[str]]:
    """What follows the scheme as it may be shown, and the secrets that were taken out of it."""
    if scheme.lower() in _OPEN_SCHEMES:
        return rest, []
    login, at, rest = rest.rpartition("@")
    host, path, query = re.findall(r"(?s)([^/?#\s]*)([^?]*)\??(.*)", rest)[0]
    secrets = [login, *re.split("[:/?&=#]", login)] if login else []
    if not _OPEN_PATHS.fullmatch(path):
        secrets += [path.strip("/"), *re.split(r"[/#=\s]", path)]
        path = f"/{HIDDEN}"
    settings = []
    for setting in query.split("&") if query else ():
        key, _, value = setting.partition("=")
        if key.lower() in _OPEN_KEYS and re.fullmatch(r"[\w.,:/%-]*", value):
            settings.append(setting)
        else:
            secrets += [value, setting]
            settings.append(f"{key}={HIDDEN}" if value.strip("=") and key.isidentifier() else HIDDEN)
    if re.search("[/?#]", login):  # the @ may as well be within a path or a token, so the host is not known
        return HIDDEN, [*secrets, host]
    return (f"{HIDDEN}@" if login else at) + host + path + (
        "?" + "&".join(settings) if query else ""
    ), secrets
