"""The quality lab: objective comparisons and viewing tests. Only `xsgate lab` imports it."""
