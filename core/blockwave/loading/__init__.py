"""The public way in for arrays and files. It joins formats, fitting and the cost of the circuit."""
