"""What the methods that work on the Fourier modes share: axes as rings, and multipliers on their modes."""
