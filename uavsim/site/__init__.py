"""Reads the files that describe a real site. Readers take bytes, and open nothing themselves."""
