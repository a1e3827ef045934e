"""Energy offer curves, and the offers of fast-start resources."""
