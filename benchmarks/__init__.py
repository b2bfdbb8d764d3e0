"""Speed and memory, measured against their targets. `python -m benchmarks --help` says how to run them."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # or NumPy's own threads would spoil each figure for one core
