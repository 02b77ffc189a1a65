"""Statistics of a raster within units, with each cell weighted by the share that a unit covers."""
