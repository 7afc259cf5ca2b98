"""From the bytes of a file to rows and columns."""
