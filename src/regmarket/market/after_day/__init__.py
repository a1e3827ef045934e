"""Measuring, pricing and billing the intervals that have run."""
