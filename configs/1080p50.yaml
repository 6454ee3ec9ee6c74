# yaml-language-server: $schema=profile.schema.json
# HD at 50 frames per second, at the highest rate that VSF TR-08 allows. Two fit a gigabit link.
version: 1
video: {size: 1920x1080, rate: 50, sampling: "4:2:2", depth: 10}
codec: {bpp: 4}
link: {type: 1GbE, latency_budget: 32 lines}
