"""The measurements behind the figures in the docs. Run them with scripts/benchmark."""
