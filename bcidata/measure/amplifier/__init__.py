"""Measurements of an amplifier on a known input."""
