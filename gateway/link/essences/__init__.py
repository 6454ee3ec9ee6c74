"""The streams that travel beside a link's video: audio and ancillary data."""
