"""Optimises a whole mission: paths, schedule and powers. docs/joint.md has the method."""
