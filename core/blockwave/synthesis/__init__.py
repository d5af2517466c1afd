"""From an operator to the gates of its block encoding."""
