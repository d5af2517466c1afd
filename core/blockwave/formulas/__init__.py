"""The reading of a formula's text, as an operator, a number or a vector."""
