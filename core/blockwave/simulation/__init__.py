"""The native simulator. It sees only gates, never the matrix they should encode. Start at ``native.py``."""
