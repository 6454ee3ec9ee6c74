# yaml-language-server: $schema=profile.schema.json
# Interlaced HD, top field first. The rate counts frames: 25 frames are 50 fields.
version: 1
video: {size: 1920x1080, rate: 25, scan: interlaced, sampling: "4:2:2", depth: 10}
codec: {bpp: 4}
link: {type: 1GbE, latency_budget: 32 lines}
