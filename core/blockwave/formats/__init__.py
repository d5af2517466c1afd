"""From the bytes of a file to an array. It knows no Operator."""
