"""The built-in ways for users to move."""
