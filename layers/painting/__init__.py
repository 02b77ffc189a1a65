"""Results as styled and animated maps."""
