"""The backtest: what a battery would have earned."""
