"""The page that a co-author opens: one HTML file, for a run or for a whole study."""
