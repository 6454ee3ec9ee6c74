"""Viewing tests in a browser: the flicker test and the double-stimulus impairment scale."""
