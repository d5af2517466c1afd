"""The readers that turn the bytes of a file into an array. They make no operator."""
