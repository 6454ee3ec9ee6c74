# yaml-language-server: $schema=profile.schema.json
# 8K at 120 frames per second fills 25GbE, at about 4:1.
version: 1
video: {size: 8192x4320, rate: 120, sampling: "4:2:2", depth: 10}
codec: {bpp: fit}
link: {type: 25GbE, latency_budget: 32 lines}
