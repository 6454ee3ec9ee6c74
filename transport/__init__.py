"""Wire formats and sockets."""
