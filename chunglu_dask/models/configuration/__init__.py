"""The configuration model, in which every node gets its degree."""
