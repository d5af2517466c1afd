"""Each SDK's circuits as foreign gates, for ``from_circuit``."""
