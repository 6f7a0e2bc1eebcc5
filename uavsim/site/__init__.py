"""Reads the files that describe a real site. Readers take bytes, and follow no link in them."""
