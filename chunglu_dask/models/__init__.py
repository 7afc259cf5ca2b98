"""The models, and the interface through which all else sees them."""
