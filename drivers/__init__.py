"""Bytes and files to measurements, and solutions back to bytes."""
