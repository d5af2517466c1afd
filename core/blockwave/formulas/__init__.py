"""From text to an Operator, a number or a vector."""
