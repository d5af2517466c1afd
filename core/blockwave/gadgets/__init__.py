"""Adders, comparators, multiplexers and state preparation: gates that know no Operator."""
