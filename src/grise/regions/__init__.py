"""Confidence regions that hold at any sample size. docs/confidence.md has the proof."""
