"""Real ptp4l processes in network namespaces. They run free, and have no right to set the machine's clock."""

import contextlib
import os
import shutil
import subprocess

import pytest

PROGRAM = os.environ.get("XSGATE_PTP4L") or shutil.which("ptp4l", path=f"{os.defpath}:/usr/sbin")
DOMAIN = 44


@contextlib.contextmanager
def ptp4l(host, folder, name, **keys):
    """Gives the socket to ask: the read-only one, where ptp4l is new enough to have it."""
    if not (PROGRAM and shutil.which("setpriv")):
        pytest.skip("needs linuxptp and setpriv")
    version = subprocess.run([PROGRAM, "-v"], capture_output=True, text=True).stdout
    sockets = {"uds_address": folder / name}
    if not version.startswith(("1.", "2.", "3.")):
        sockets["uds_ro_address"] = folder / f"{name}-ro"
    keys = {
        "free_running": 1,
        "time_stamping": "software",
        "domainNumber": DOMAIN,
        "logAnnounceInterval": -3,
        "announceReceiptTimeout": 8,
        "logSyncInterval": -4,
        "logMinDelayReqInterval": -4,
        "tx_timestamp_timeout": 1000,
        "use_syslog": 0,
        **sockets,
        **keys,
    }
    config = folder / f"{name}.conf"
    config.write_text("[global]\n" + "".join(f"{key} {value}\n" for key, value in keys.items()))
    with host.entered():
        process = subprocess.Popen(
            ["setpriv", "--bounding-set", "-sys_time", PROGRAM, "-f", config, "-i", "red"]
        )
    try:
        yield str(list(sockets.values())[-1])
    finally:
        process.terminate()
        process.wait()


def grandmaster(host, folder, number):
    return ptp4l(host, folder, f"leader{number}", priority1=1, clockIdentity=f"00005e.fffe.0053{number:02}")
