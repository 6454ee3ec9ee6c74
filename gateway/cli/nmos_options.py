"""The flags that make a process an NMOS node."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from xsgate.gateway.errors import UserError

if TYPE_CHECKING:
    from xsgate.gateway.nmos.settings import Settings


def _option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help)


@dataclass(frozen=True)
class NmosFlags:
    nmos: Annotated[
        str | None,
        _option("--nmos", "HOST:PORT", "Serve NMOS IS-04 and IS-05 here. A port alone is on 127.0.0.1."),
    ] = None
    nmos_registry: Annotated[
        list[str] | None,
        _option(
            "--nmos-registry", "WHERE", "A URL, dns[:DOMAIN][@SERVER], mdns or none.  [default: dns,mdns]"
        ),
    ] = None
    nmos_allow: Annotated[
        list[str] | None,
        _option("--nmos-allow", "NETWORK", "Network that controllers may connect from. Repeatable."),
    ] = None
    nmos_destination: Annotated[
        list[str] | None,
        _option("--nmos-destination", "NETWORK", "Network that streams may be sent to. Repeatable."),
    ] = None
    nmos_origin: Annotated[
        list[str] | None, _option("--nmos-origin", "URL", "A controller that runs in a browser. Repeatable.")
    ] = None
    nmos_tls: Annotated[
        Path | None, _option("--nmos-tls", "FILE", "Serve HTTPS with this certificate and key (PEM).")
    ] = None
    nmos_state: Annotated[
        Path | None, _option("--nmos-state", "FILE", "Keeps ids and connections over a restart.")
    ] = None

    def settings(self) -> "Settings | None":
        if self == NmosFlags():
            return None
        if self.nmos is None:
            raise UserError("The --nmos-... flags are for an NMOS node. Add --nmos HOST:PORT.")
        from xsgate.gateway.nmos import settings

        return settings.read(
            self.nmos,
            registries=self.nmos_registry or (),
            controllers=self.nmos_allow or (),
            destinations=self.nmos_destination or (),
            origins=self.nmos_origin or (),
            certificate=self.nmos_tls,
            state=self.nmos_state,
        )
