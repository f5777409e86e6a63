"""Certificates for anybody's parameters. docs/certificates.md has the format and the proof."""
