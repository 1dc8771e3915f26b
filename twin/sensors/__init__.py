"""What a reading is worth: noise, spikes, frozen and stale values."""
