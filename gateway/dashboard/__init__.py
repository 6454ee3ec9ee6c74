"""The dashboard page and the monitoring endpoints of a running daemon."""

from gateway.dashboard.server import serve

__all__ = ["serve"]
