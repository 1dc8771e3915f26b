"""Work on recorded history: training and backtests."""
