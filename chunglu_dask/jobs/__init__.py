"""The task graphs that make edges: to stream them or to write them."""
