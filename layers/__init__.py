"""QGIS layers in, as arrays and frames; and out, written, styled and animated."""
