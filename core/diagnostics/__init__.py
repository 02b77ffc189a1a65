"""Tests for clustering on a network."""
