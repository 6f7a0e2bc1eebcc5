"""The built-in parts, and their catalogue."""
