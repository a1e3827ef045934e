"""Readers, writers and importers."""
