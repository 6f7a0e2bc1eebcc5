"""The built-in schedulers. They skip users with no data left."""
