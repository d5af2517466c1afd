"""Symbolic operators: their normal form, their algebra and their constructors."""
