"""Raw GNSS in files: a rover's, a base's and their ephemerides."""
