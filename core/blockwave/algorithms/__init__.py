"""Circuits that are made of encodings. Nothing here simulates, or knows of a backend.

``choosing.py`` says what a method is and chooses among them, and ``methods.py`` lists them all.
"""
