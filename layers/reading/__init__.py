"""Layers and files in, as frames and arrays."""
