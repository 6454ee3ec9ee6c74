"""A sender and a receiver in one process, joined by real UDP sockets."""

import asyncio
import dataclasses

from xsgate.gateway import declarations
from xsgate.gateway.figures import Report, merge
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.job import Job
from xsgate.gateway.link.pipeline import Pipeline
from xsgate.gateway.link.receiving.output import Output
from xsgate.gateway.link.receiving.receiver import Receiver
from xsgate.gateway.link.sending.input import Input
from xsgate.gateway.link.sending.sender import Sender


class Loopback(Pipeline):
    def __init__(self, job: Job, events: Events, opened: Input, output: Output) -> None:
        super().__init__(opened.profile, "loopback", events)
        declared = declarations.to_sdp(opened.profile.video)
        self._receiver = Receiver(
            dataclasses.replace(job, profile=opened.profile, declared=declared, frames=None), events, output
        )
        try:
            self._sender = Sender(
                job, events, dataclasses.replace(opened, profile=self._receiver.bound(opened.profile))
            )
        except BaseException:
            self._receiver.close()
            raise
        self.sdp = self._sender.sdp
        self._sender.on_change = self._receiver.on_change = self._follow_ends

    async def _run(self) -> None:
        receiving = asyncio.create_task(self._receiver.run())
        receiving.add_done_callback(lambda _: self._sender.stop())
        await asyncio.sleep(0)  # the receiver's thread starts first
        try:
            await self._sender.run()
        finally:
            self._receiver.stop()
            await receiving

    def stop(self) -> None:
        self._sender.stop()

    def close(self) -> None:
        self._sender.close()
        self._receiver.close()

    def latest_codestream(self) -> bytes | None:
        return self._receiver.latest_codestream()

    def figures(self) -> Report:
        sent, received = self._sender.figures(), self._receiver.figures()
        both = merge(sent, received)
        both["frames"]["dropped"] = sent["frames"]["dropped"] + received["frames"]["dropped"]
        return both | {key: sent.get(key) for key in ("bandwidth", "budget")} | {"state": self.state}

    def _follow_ends(self) -> None:
        sending = self._sender.state
        self.state = sending if sending in ("slate", "stalled", "blocked", "failed") else self._receiver.state
