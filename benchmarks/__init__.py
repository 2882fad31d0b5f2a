"""Commands that measure onebitrec and write the figures in docs/: `python -m benchmarks.NAME`."""
