"""The rates that the lab takes, and the rule for one that misses its target."""

LEAST_BPP, MOST_BPP = 0.01, 64
TOLERANCE = 0.10


def on_target(actual: float, target: float) -> bool:
    """Whether a point may be compared with others made for the same target."""
    return abs(actual - target) <= TOLERANCE * target + 1e-9
