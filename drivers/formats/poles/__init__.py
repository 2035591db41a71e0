"""Pole maps, as CSV and as GeoJSON."""
