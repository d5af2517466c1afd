"""From an operator, through a plan of frozen values, to the gates of its block encoding.

docs/architecture.md follows one operator through it, and defines the words used here.
"""
