"""Symbolic operators: exact angles, the normal form, constructors and formulas."""
