# yaml-language-server: $schema=profile.schema.json
# A UHD screen on gigabit Ethernet. Only changes are sent (TDC), which the receiver must support.
version: 1
video: {size: 3840x2160, rate: 60, sampling: RGB, depth: 8, range: full}
codec: {bpp: 1.5, profile: TDC444.12, preset: fast}
link: {type: 1GbE, latency_budget: 32 lines}
