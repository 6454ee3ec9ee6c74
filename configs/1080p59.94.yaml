# yaml-language-server: $schema=profile.schema.json
# HD at 59.94 frames per second. Two fit a gigabit link.
version: 1
video: {size: 1920x1080, rate: 60000/1001, sampling: "4:2:2", depth: 10}
codec: {bpp: 3.4}
link: {type: 1GbE, latency_budget: 32 lines}
