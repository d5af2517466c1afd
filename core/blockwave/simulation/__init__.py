"""The native simulator. It sees only lowered gates, never the matrix they should encode."""
