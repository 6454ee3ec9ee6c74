"""The streams that travel beside a link's video: sound and ancillary data."""
