"""Frames out, as files that are replaced whole or not at all."""
