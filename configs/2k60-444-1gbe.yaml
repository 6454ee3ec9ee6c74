# yaml-language-server: $schema=profile.schema.json
# 2K at 60 frames per second fills 1GbE, at about 6:1.
version: 1
video: {size: 2048x1080, rate: 60, sampling: "4:4:4", depth: 12}
codec: {bpp: fit}
link: {type: 1GbE, latency_budget: 32 lines}
