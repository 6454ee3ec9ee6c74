"""What is in a packet capture, and whether its JPEG XS is as the standards ask."""

from gateway.analysis.capture import analyze
from gateway.analysis.text import as_text
