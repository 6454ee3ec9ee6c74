# yaml-language-server: $schema=profile.schema.json
# 4K at 60 frames per second fills 3G-SDI, at about 4:1. It fits the output 'sdi:-?raster=1080p60'.
version: 1
video: {size: 4096x2160, rate: 60, sampling: "4:2:2", depth: 10}
codec: {bpp: fit}
link: {type: 3G-SDI, latency_budget: 32 lines}
