"""Running links. asyncio owns frames, life cycle and reporting; native threads own lines and packets."""
