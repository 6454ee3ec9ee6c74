"""What survives a restart: the node's id, from which the others follow, and the active connections."""

import contextlib
import fcntl
import json
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from xsgate.gateway.errors import UserError, describe, first_mistake
from xsgate.gateway.files import check_output, read_text, write_text
from xsgate.gateway.nmos.patch import Id
from xsgate.gateway.profile.values import Address

VERSION = 1
_SIZE_LIMIT = 64 << 20


class Saved(BaseModel):
    profile: list[str]  # the paths that the profile gave then. Once those are edited, they win.
    staged: dict[str, Any]  # as it was activated, with "auto" still in it
    activation: dict[str, str | None]


class State(BaseModel):
    version: int = VERSION
    node: Id = Field(default_factory=lambda: str(uuid.uuid4()))
    connections: dict[str, Saved] = {}  # by "LINK/sender/video" and the like


def usual_path(address: Address) -> Path:
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    folder = Path(os.environ.get("STATE_DIRECTORY", "").partition(":")[0] or Path(home, "xsgate"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(
            f"Cannot keep the NMOS state: {describe(error)}. Name a file with --nmos-state."
        ) from None
    return folder / f"nmos-{address.port}.json"


@contextlib.contextmanager
def opened(path: Path) -> Iterator[State]:
    """Two nodes with one file would have one id, so it is locked."""
    check_output(path)
    with path.with_name(f".{path.name}.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UserError(f"Another node uses {path}. Give this one its own with --nmos-state.") from None
        if path.is_file() and path.stat().st_size:
            yield _read(path)
        else:
            write_text(path, text_of(state := State()))
            yield state


def text_of(state: State) -> str:
    return json.dumps(state.model_dump(), indent=2) + "\n"


def _read(path: Path) -> State:
    try:
        content = json.loads(read_text(path, _SIZE_LIMIT))
        if State(version=content["version"]).version != VERSION:
            raise UserError(f"{path} is of another version than {VERSION}. Upgrade xsgate.")
        return State(node=content["node"], connections=content["connections"])
    except json.JSONDecodeError as error:
        cause = f"line {error.lineno} is not JSON"
    except ValidationError as error:
        cause = first_mistake(error)
    except KeyError as error:
        cause = f"it has no {error}"
    except (ValueError, TypeError, RecursionError):
        cause = "it holds other JSON"
    raise UserError(
        f"{path} is not an NMOS state file ({cause}). "
        "Correct it, name another with --nmos-state, or remove it to get new ids."
    )
