"""Codes pictures with several codecs at several rates, and reports how each does."""
