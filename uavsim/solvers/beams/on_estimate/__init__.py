"""Compiled beamformers for any complex channel estimate. Each slot is solved on its own."""
