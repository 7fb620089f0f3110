"""What every layer uses: checks, pytrees, status, batching, and the tricks that XLA needs."""
