"""Localization on a grid map of intensity and altitude, after Wan and others, 2018."""
