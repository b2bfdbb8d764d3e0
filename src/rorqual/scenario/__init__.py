"""From a checked scenario to a run: trials, sweeps, tuning and workers."""
