"""The sending end: source -> encode -> packetize -> pace."""
