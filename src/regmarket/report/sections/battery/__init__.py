"""The parts of a backtest's report."""
