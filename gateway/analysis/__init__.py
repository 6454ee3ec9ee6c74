"""What is in a packet capture, and whether its JPEG XS is as the standards ask."""

from xsgate.gateway.analysis.capture import analyze
from xsgate.gateway.analysis.text import as_text
