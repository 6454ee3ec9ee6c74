"""The plant under test: two hosts, the cables between them, a small disk, and the xsgate processes.

The benchmark's own network namespace is the studio, which receives and records. A second one is the field.
"""

import asyncio
import contextlib
import errno
import os
import secrets
import signal
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

RATE = 10
FIELD, STUDIO = 1, 2  # the last number of each host's addresses
NETWORKS = {"red": "192.0.2", "blue": "198.51.100", "wan": "203.0.113", "control": "10.0.0"}
NMOS = {"field": "http://10.0.0.1:8010/x-nmos", "studio": "http://10.0.0.2:8010/x-nmos"}
CAMERAS = ("camera-a", "camera-b")
TOKEN = secrets.token_hex(16)

_FEC = {"columns": 4, "rows": 4}
_TDC = {"profile": "TDC444.12"}
_SRT = f"srt://203.0.113.2:{{}}?latency=120&passphrase={TOKEN}"


@dataclass(frozen=True)
class Stream:
    process: str  # that sends it
    cables: tuple[str, ...]
    suffix: str  # of its recordings
    rtp: dict[str, Any]
    keys: dict[str, Any] = field(default_factory=dict)

    @property
    def temporal(self) -> bool:
        return self.keys.get("codec") == _TDC

    @property
    def over_srt(self) -> bool:
        return self.cables == ("wan",)


def _camera(group: int, bpp: int) -> Stream:
    rtp = {"destination": f"233.252.0.{group}:5004", "interface": "blue", "fec": _FEC}
    return Stream("field", ("blue",), ".jxs", rtp, {"codec": {"bpp": bpp}})


_TWO_PATHS = {
    "destination": "233.252.0.1:5100",
    "interface": "red",
    "secondary": {"destination": "233.252.0.2:5100", "interface": "blue"},
    "fec": _FEC,
}
STREAMS = {
    "plain": Stream("flyaway", ("red",), ".mp4", {"destination": "192.0.2.2:5200"}),
    "dual": Stream("field", ("red", "blue"), ".mxf", _TWO_PATHS, {"audio": {}}),
    "tdc": Stream("field", ("red",), ".mov", {"destination": "192.0.2.2:5300"}, {"codec": _TDC}),
    "srt": Stream("field", ("wan",), ".ts", {"destination": _SRT.format(9000)}),
    "remote": Stream("van", ("wan",), ".mkv", {"destination": _SRT.format(9001)}, {"codec": _TDC}),
    # A recording tells the two apart by the size of their codestreams.
    "camera-a": _camera(3, 5),
    "camera-b": _camera(4, 4),
}
RECEIVERS = (*(name for name in STREAMS if name not in CAMERAS), "monitor")
KILLED = ("flyaway", "van")


class Process:
    def __init__(self, name: str, command: list[str], folder: Path, dashboard: str) -> None:
        self.name, self.url = name, f"http://{dashboard}"
        self.log, self.report = folder / f"{name}.log", folder / f"{name}.json"
        self._command = [*command, "--dashboard", dashboard, "--report", str(self.report)]
        self._child: subprocess.Popen[bytes] | None = None

    @property
    def pid(self) -> int:
        assert self._child
        return self._child.pid

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.poll() is None

    async def start(self) -> None:
        """Returns when its first link has opened."""
        with self.log.open("ab") as log:
            offset, environment = log.tell(), os.environ | {"XSGATE_TOKEN": TOKEN, "TZ": "UTC"}
            self._child = subprocess.Popen(self._command, stdout=log, stderr=log, env=environment)
        while not any(word in self.said(offset) for word in ("Sending", "Listening")):
            if not self.running:
                sys.exit(f"{self.name} did not start: {self.said(offset)}")
            await asyncio.sleep(0.05)

    def said(self, offset: int = 0) -> str:
        with self.log.open("rb") as log:
            log.seek(offset)
            return log.read().decode(errors="replace")

    def send(self, how: signal.Signals) -> None:
        assert self._child
        self._child.send_signal(how)

    async def end(self, how: signal.Signals) -> int:
        assert self._child
        self.send(how)
        return await asyncio.to_thread(self._child.wait, 30)

    def kill(self) -> None:
        if self._child:
            self._child.kill()
            self._child.wait()


class Plant:
    def __init__(self, folder: Path, size: str, segment_seconds: int, field_pid: int) -> None:
        self.folder, self.disk, self.video = folder, folder / "disk", f"{size}p{RATE}"
        self._segment_seconds, self._field_pid = segment_seconds, field_pid
        self._in_field = ["nsenter", f"--net=/proc/{field_pid}/ns/net"]
        self.editions = {"field": 0, "studio": 0}  # of each daemon's profiles
        self.camera = CAMERAS[0]  # which the monitor takes

        def xsgate(name: str, host: int, port: int, *arguments: object) -> Process:
            command = [sys.executable, "-m", "xsgate", *map(str, arguments)]
            if arguments[0] == "run":
                command += ["--nmos", f"10.0.0.{host}:8010", "--nmos-allow", "10.0.0.0/24"]
                command += ["--nmos-registry", "none", "--nmos-state", str(folder / f"{name}-nmos.json")]
            prefix = self._in_field if host == FIELD else []
            return Process(name, prefix + command, folder, f"10.0.0.{host}:{port}")

        self.links = {"studio": list(RECEIVERS)} | {
            process: [name for name, stream in STREAMS.items() if stream.process == process]
            for process in ("field", *KILLED)
        }
        paths = {name: [self.profile(name, link) for link in links] for name, links in self.links.items()}
        self.processes = {
            "studio": xsgate("studio", STUDIO, 8080, "run", *paths["studio"]),
            "field": xsgate("field", FIELD, 8080, "run", *paths["field"]),
        } | {name: xsgate(name, FIELD, 8081 + n, "send", *paths[name]) for n, name in enumerate(KILLED)}

    def stream_into(self, receiver: str) -> str:
        return self.camera if receiver == "monitor" else receiver

    def profile(self, process: str, link: str) -> Path:
        return self.folder / f"{process}-{link}.yaml"

    def write_profiles(self, process: str) -> None:
        """Each edition makes every link open afresh, and every other one has new outputs."""
        edition = self.editions.get(process, 0)
        for link in self.links[process]:
            stream = STREAMS[CAMERAS[0] if link == "monitor" else link]
            keys = {"name": link, "video": self.video, "rtp": dict(stream.rtp), **stream.keys}
            keys["link"] = {"type": f"{1000 + edition} Mb/s"}
            if process == "studio":
                keys["output"] = f"{self.disk}/{link}/%Y%m%d-%H%M%S-{edition // 2:04}{stream.suffix}"
                keys["recording"] = {"segment_time": f"{self._segment_seconds} s", "keep": "1 h"}
                keys["rtp"]["destination"] += "&mode=listener" if stream.over_srt else ""
                (self.disk / link).mkdir(exist_ok=True)
            else:
                keys["input"] = "pattern"
                keys["codec"] = {"bpp": 4, "preset": "fast"} | keys.get("codec", {})
            keys["rtp"]["payload_size"] = 700
            self.profile(process, link).write_text(yaml.safe_dump(keys))

    async def ip(self, host: int, *commands: str) -> None:
        command = [*(self._in_field if host == FIELD else []), "ip", "-batch", "-"]
        await asyncio.to_thread(subprocess.run, command, input="\n".join(commands), text=True, check=True)

    async def lay(self, cable: str) -> None:
        await self.ip(STUDIO, f"link add {cable} type veth peer {cable} netns {self._field_pid}")
        for host in (FIELD, STUDIO):
            address = f"address add {NETWORKS[cable]}.{host}/24 dev {cable}"
            # Or the kernel would hold seconds of packets for a neighbour that is gone, and shorten an outage.
            queue = f"ntable change name arp_cache dev {cable} queue 3"
            await self.ip(host, f"link set {cable} addrgenmode none", queue, address, f"link set {cable} up")

    def fill_disk(self) -> None:
        """Can be called again, to take what has become free."""
        with (self.disk / "filler").open("ab", buffering=0) as file:
            try:
                while file.write(bytes(1 << 20)):
                    pass
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise

    def free_disk(self) -> None:
        (self.disk / "filler").unlink()


@contextlib.contextmanager
def built(folder: Path, size: str, segment_seconds: int) -> Iterator[Plant]:
    """Call it only in network and mount namespaces that were made for the purpose."""
    width, height = map(int, size.split("x"))
    # Room for the longest step and an open file, with every link at 8 bits a pixel.
    room = width * height * RATE * len(RECEIVERS) * (segment_seconds + 100)
    (folder / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={room}", "soak", folder / "disk"], check=True)
    # The field's namespace lasts as long as this process, which ends when its input is closed.
    command = ["unshare", "--net", "sh", "-c", "echo; read _"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not (holder.stdout and holder.stdout.readline()):
            sys.exit("The second network namespace cannot be made.")
        plant = Plant(folder, size, segment_seconds, holder.pid)
        try:
            yield plant
        finally:
            for process in plant.processes.values():
                process.kill()
            subprocess.run(["umount", "--lazy", plant.disk], check=True)
