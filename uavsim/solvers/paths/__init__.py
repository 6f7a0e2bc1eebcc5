"""Whole paths: routes around zones, tours, and the way home."""
