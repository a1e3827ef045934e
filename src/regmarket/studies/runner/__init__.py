"""Running many days: blocks, checkpoints and workers."""
