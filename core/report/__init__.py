"""The one shape of all results, and its JSON, HTML, plots and tables."""
