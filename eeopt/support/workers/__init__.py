"""Run calls in worker processes that our own clock can kill, here or on a cluster."""
