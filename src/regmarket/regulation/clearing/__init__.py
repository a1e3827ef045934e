"""The regulation auction and its prices."""
