# yaml-language-server: $schema=profile.schema.json
# 4K at 60 frames per second fills 10GbE, at about 2.2:1.
version: 1
video: {size: 4096x2160, rate: 60, sampling: "4:4:4", depth: 12}
codec: {bpp: fit}
link: {type: 10GbE, latency_budget: 32 lines}
