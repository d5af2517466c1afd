"""From arrays and files to operators: reading them, and finding their periodic structure."""
