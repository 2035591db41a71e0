"""Covariance studies, run through the same filter and models as a drive."""
