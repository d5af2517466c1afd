"""Plots of answers, and the paper's figures."""
