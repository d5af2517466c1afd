"""Cross-validation of a block encoding on every simulator."""
