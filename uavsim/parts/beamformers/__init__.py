"""The built-in beamformers."""
