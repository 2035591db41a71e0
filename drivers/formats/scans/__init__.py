"""LiDAR scans in files, and the poses that go with them."""
