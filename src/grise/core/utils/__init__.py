"""Small things that every layer uses: arrays, errors, text, progress, safe writing."""
