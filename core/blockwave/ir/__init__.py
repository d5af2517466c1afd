"""The gate-list IR: gates, circuits, lowering, costs and drawing. It knows no SDK."""
