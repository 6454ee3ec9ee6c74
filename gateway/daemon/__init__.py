"""The process that runs links: it loads, reloads and retries them, and reports on them."""
