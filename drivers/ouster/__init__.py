"""Ouster LiDARs: metadata, packets to scans, scans to points, and captures."""
