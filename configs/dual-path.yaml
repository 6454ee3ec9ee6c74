# yaml-language-server: $schema=profile.schema.json
# HD on two paths (ST 2022-7): a packet is lost only if both lose it. Each path needs the whole rate.
version: 1
video: {size: 1920x1080, rate: 50, sampling: "4:2:2", depth: 10}
codec: {bpp: 4}
link: {type: 1GbE, latency_budget: 32 lines}
rtp:
  # On a real network, give each path its own group and interface.
  destination: "127.0.0.1:5004"
  secondary: {destination: "127.0.0.1:5104"}
  path_skew: 10 ms
