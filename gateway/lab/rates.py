"""The rule for a rate that misses its target."""

TOLERANCE = 0.10


def on_target(actual: float, target: float) -> bool:
    """Whether a point may be compared with others made for the same target."""
    return abs(actual - target) <= TOLERANCE * target + 1e-9
