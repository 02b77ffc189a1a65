"""The release number. `metadata.txt` repeats it for QGIS, and a test keeps the two equal."""

VERSION = "1.2.0"
