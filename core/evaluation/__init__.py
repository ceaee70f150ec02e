"""Error measures, peers, the backtest and the study."""
