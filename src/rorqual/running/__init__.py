"""From trials to results: cases, tuning, workers and resuming."""
