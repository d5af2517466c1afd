"""The search for an array's periodic structure, which turns it into an operator. It reads no file."""
