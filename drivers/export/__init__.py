"""Results in the formats of other tools: TUM, GeoJSON, KML and RTKLIB's."""
