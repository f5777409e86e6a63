"""Helpers that every layer uses: arrays, errors, text, progress and file access."""
