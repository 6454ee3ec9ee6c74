"""SRT, through the system's libsrt: a connection that comes back by itself, behind local sockets."""

from xsgate.transport.srt.connection import Connection, Statistics
from xsgate.transport.srt.settings import LARGEST_MESSAGE, OVERHEAD, Settings
