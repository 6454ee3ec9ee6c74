# yaml-language-server: $schema=profile.schema.json
# UHD at 59.94 frames per second. Five fit a 10 gigabit link.
version: 1
video: {size: 3840x2160, rate: 60000/1001, sampling: "4:2:2", depth: 10}
codec: {bpp: 3.4, threads: 2}
link: {type: 10GbE, latency_budget: 32 lines}
