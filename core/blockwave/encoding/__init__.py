"""The block encoding, and what it claims to encode."""
