"""The node's IS-04 resources as they stand, each with a version that rises when it changes."""

import asyncio
from collections import Counter
from collections.abc import Collection, Iterable

from xsgate.gateway.nmos.patch import write_time
from xsgate.gateway.nmos.refusal import Json
from xsgate.transport import clock

# Parents come before their children. The abbreviations are those of the node's advertisement.
KINDS = {"node": "slf", "device": "dvc", "source": "src", "flow": "flw", "sender": "snd", "receiver": "rcv"}

Key = tuple[str, str]  # a kind and an id


class Catalogue:
    def __init__(self) -> None:
        self.resources: dict[Key, Json] = {}
        self.changes = Counter(dict.fromkeys(KINDS.values(), 0))
        self.changed = asyncio.Event()
        self._contents: dict[Key, Json] = {}  # the same without versions
        self._time = 0

    def of(self, kind: str) -> list[Json]:
        return [resource for key, resource in self.resources.items() if key[0] == kind]

    def update(self, described: Iterable[tuple[str, Json]], touched: Collection[str] = ()) -> None:
        """Those whose ids are `touched` get a new version even if they are the same."""
        self._time = max(clock.now(), self._time + 1)  # also if the clock steps back
        in_order = sorted(described, key=lambda entry: list(KINDS).index(entry[0]))
        contents = {(kind, content["id"]): content for kind, content in in_order}
        changed = {
            key
            for key in contents.keys() | self._contents.keys()
            if contents.get(key) != self._contents.get(key) or key[1] in touched
        }
        self.resources = {
            key: self._versioned(key, content) if key in changed else self.resources[key]
            for key, content in contents.items()
        }
        self._contents = contents
        self.changes.update(KINDS[kind] for kind, _ in changed)
        if changed:
            self.changed.set()

    def _versioned(self, key: Key, content: Json) -> Json:
        version = {"version": write_time(self._time)}
        if "constraint_sets" not in content.get("caps", {}):
            return content | version
        same_caps = self._contents.get(key, {}).get("caps") == content["caps"]
        return (
            content
            | version
            | {"caps": self.resources[key]["caps"] if same_caps else content["caps"] | version}
        )
