"""Tells systemd how the service is, if it has asked (sd_notify)."""

import asyncio
import contextlib
import os
import socket


def notify(state: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address:
        return
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
        sock.setblocking(False)
        sock.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)


async def feed_watchdog() -> None:
    interval = os.environ.get("WATCHDOG_USEC", "")
    while interval.isdecimal() and int(interval):
        notify("WATCHDOG=1")
        await asyncio.sleep(int(interval) / 3e6)
