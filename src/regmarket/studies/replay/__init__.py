"""The regulation market on given LMPs, with no dispatch."""
