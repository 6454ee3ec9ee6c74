"""A link over SRT: one connection for each path carries all of its streams."""
