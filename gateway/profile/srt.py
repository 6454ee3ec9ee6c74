"""srt:// addresses, with the parameters that other SRT equipment takes."""

import os
import re
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import unquote

from xsgate.gateway.errors import UserError, suggest
from xsgate.gateway.files import from_home, read_text
from xsgate.gateway.profile.values import Address, parse_address, parsed, pick
from xsgate.gateway.redaction import shown_address

DEFAULT_LATENCY_MS, LONGEST_LATENCY_MS = 120, 8000
AUDIO_TYPE, ANCILLARY_TYPE = 97, 100  # the payload types by which one connection tells its streams apart
_PASSPHRASE_KEYS = ("passphrase", "passphrase_file", "passphrase_env", "passphrase_credential")
_KEYS = ("mode", "latency", "streamid", "pbkeylen", "maxbw", "transtype", "interface", "unencrypted")
_ANY_HOSTS = ("0.0.0.0", "::")
_EXAMPLE = "srt://192.0.2.1:9000?latency=400"


def is_srt(text: str) -> bool:
    return text.strip().lower().startswith("srt:")


class SrtAddress(Address):
    """Shows itself without its secrets. `text` has them. Messages never quote a part that could hold one."""

    text: str
    parameters: dict[str, str]

    @classmethod
    def parse(cls, text: str) -> Self:
        # urlsplit would cut a streamid such as #!::r=name, and parse_qsl would turn a plus into a space.
        place, _, query = text.strip()[len("srt:") :].partition("?")
        try:
            self = cls(*parse_address(place.removeprefix("//").removeprefix("@").rstrip("/"), "0.0.0.0"))
        except ValueError:
            raise ValueError(f"an SRT address needs a port, and is written as in {_EXAMPLE}.") from None
        self.text, self.parameters = text.strip(), {}
        for key, _, value in (part.partition("=") for part in query.split("&") if part):
            self._take(key.lower(), unquote(value))
        if sum(key in self.parameters for key in _PASSPHRASE_KEYS) > 1:
            raise ValueError("the SRT address gives the passphrase in two ways. Keep one.")
        if self.parameters.get("mode") == "caller" and self.host in _ANY_HOSTS:
            raise ValueError(f"an SRT caller needs the listener's host, as in {_EXAMPLE}.")
        return self

    def _take(self, key: str, value: str) -> None:
        known = (*_KEYS, *_PASSPHRASE_KEYS)
        if key not in known:
            hint = suggest(key, known) or " Write an & within a value as %26."
            raise ValueError(f"the SRT address has a parameter that is none of {', '.join(known)}.{hint}")
        if "\0" in value:
            raise ValueError(f"{key} holds a NUL. Write a % within a value as %25.")
        if key in self.parameters or not value:
            raise ValueError(f"{key} must be given once, with a value.")
        if key == "mode":
            value = pick(value, ("caller", "listener"), {"client": "caller", "server": "listener"})
        elif key == "unencrypted":
            value = pick(value, ("yes", "no"), {"true": "yes", "1": "yes", "false": "no", "0": "no"})
        elif key in ("pbkeylen", "transtype"):
            value = pick(value, ("live",) if key == "transtype" else ("16", "24", "32"))
        elif key == "latency":
            value = value.lower().removesuffix("ms").strip()
            if not re.fullmatch(r"[0-9]{1,4}", value) or not 1 <= int(value) <= LONGEST_LATENCY_MS:
                raise ValueError(
                    f"latency must be 1 to {LONGEST_LATENCY_MS} milliseconds (FFmpeg counts in microseconds)."
                )
        elif key == "maxbw" and not re.fullmatch(r"[1-9][0-9]{4,10}", value):
            raise ValueError(
                "maxbw must be a number of bytes per second, from 10000. Leave it out for no limit."
            )
        elif key == "streamid" and len(value.encode(errors="replace")) > 512:
            raise ValueError("streamid must be at most 512 bytes.")
        elif key == "passphrase":
            _check_passphrase(value, "the passphrase")
        self.parameters[key] = value

    @property
    def latency_ms(self) -> int:
        return int(self.parameters.get("latency", DEFAULT_LATENCY_MS))

    def beside(self, step: int) -> Self:
        return self

    def listens(self, by_default: bool) -> bool:
        if "mode" in self.parameters:
            return self.parameters["mode"] == "listener"
        return by_default or self.host in _ANY_HOSTS

    def passphrase(self) -> str:
        """Read anew each time, so that a link that starts again takes a changed one. Empty for none."""
        given = self.parameters
        if name := given.get("passphrase_env"):
            found, where = os.environ.get(name), f"the environment variable {name}"
        elif name := given.get("passphrase_credential"):
            if "CREDENTIALS_DIRECTORY" not in os.environ:
                raise UserError(
                    f"systemd has passed no credentials. Add LoadCredential={name}:FILE to the unit."
                )
            found = read_text(Path(os.environ["CREDENTIALS_DIRECTORY"], name)).strip()
            where = f"the credential {name}"
        elif name := given.get("passphrase_file"):
            found, where = read_text(from_home(name)).strip(), name
        else:
            return given.get("passphrase", "")
        if not found:
            raise UserError(f"There is no SRT passphrase in {where}. Put it there.")
        try:
            _check_passphrase(found, f"The SRT passphrase in {where}")
        except ValueError as error:
            raise UserError(str(error)) from None
        return found

    def __str__(self) -> str:
        return shown_address(self.text)

    __repr__ = __str__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SrtAddress) and (*self, self.parameters) == (*other, other.parameters)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((self.host, self.port))


def _check_passphrase(passphrase: str, name: str) -> None:
    if "\n" not in passphrase and (odd := next((c for c in passphrase if not c.isprintable()), None)):
        raise ValueError(f"{name} holds the invisible character U+{ord(odd):04X}. Type it again.")
    if not passphrase.isprintable() or not 10 <= len(passphrase.encode()) <= 79:
        unit = "characters" if passphrase.isascii() else "bytes, in UTF-8"
        raise ValueError(f"{name} must be one line of 10 to 79 {unit}.")


def parse_destination(text: str, default_host: str = "127.0.0.1") -> Address:
    return SrtAddress.parse(text) if is_srt(text) else parse_address(text, default_host)


def as_typed(address: Address) -> str:
    """With its secrets, for a profile and never for a message."""
    return address.text if isinstance(address, SrtAddress) else str(address)


Destination = Annotated[Address, parsed(parse_destination, as_typed, kept=Address)]
