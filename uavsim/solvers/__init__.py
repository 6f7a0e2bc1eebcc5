"""Numerics that know nothing of parts."""
