"""KITTI's OXTS recordings."""
