"""The Chung-Lu model. `preparation` takes the weights from their sums to their ranks."""
