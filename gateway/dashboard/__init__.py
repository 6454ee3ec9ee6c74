"""The dashboard page and the monitoring endpoints of a running daemon."""
