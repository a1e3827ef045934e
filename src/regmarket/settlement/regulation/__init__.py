"""Regulation credits and charges."""
