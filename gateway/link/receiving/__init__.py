"""The receiving end: reorder -> depacketize -> decode -> sink."""
