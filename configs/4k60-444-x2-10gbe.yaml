# yaml-language-server: $schema=profile.schema.json
# Two streams of 4K at 60 frames per second fill 10GbE, at about 4.5:1.
version: 1
video: {size: 4096x2160, rate: 60, sampling: "4:4:4", depth: 12}
codec: {bpp: fit}
link: {type: 10GbE, streams: 2, latency_budget: 32 lines}
