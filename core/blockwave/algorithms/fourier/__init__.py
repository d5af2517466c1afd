"""The parts that the methods on Fourier modes share: axes as rings, and multipliers on their modes."""
