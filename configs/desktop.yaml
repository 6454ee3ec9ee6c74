# yaml-language-server: $schema=profile.schema.json
# A computer's screen: RGB, so that coloured text stays sharp. Send it with --input screen.
version: 1
video: {size: 1920x1080, rate: 60, sampling: RGB, depth: 8, range: full}
codec: {bpp: 4}
link: {type: 1GbE, latency_budget: 32 lines}
