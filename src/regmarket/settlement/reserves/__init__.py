"""Reserve credits, refunds and charges."""
