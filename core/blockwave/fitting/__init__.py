"""From an array to an Operator: finding its periodic structure. It knows no file."""
