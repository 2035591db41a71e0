"""How a table is cut into cells, and how a sensor's own columns, units and times are mapped."""
