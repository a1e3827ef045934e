"""The steps that `explain` shows. Each reads the results; none works anything out."""
