"""A results directory: how it is written, read and extended."""
