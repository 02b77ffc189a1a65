"""Results as JSON, HTML, plots and tables."""
