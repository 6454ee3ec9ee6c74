# yaml-language-server: $schema=profile.schema.json
# 2K at 120 frames per second fills HD-SDI, at about 4:1. It fits the output 'sdi:-?raster=1080p30'.
version: 1
video: {size: 2048x1080, rate: 120, sampling: "4:2:2", depth: 10}
codec: {bpp: fit}
link: {type: HD-SDI, latency_budget: 32 lines}
