"""Simulation by blocks, which holds only vectors of the system's size.

The *block* of a circuit is what it does to its system qubits where all the others start and end in zero. A
circuit that calls other encodings has a block that follows from theirs and from its own few gates. So each
gate is still simulated, but once, and at its own small width.

Everything here is read from the circuit's gates. The only hint is that a call of an encoding says how many
of its qubits are its system, and a wrong hint would cost time but not truth. Each rule checks on the gates
that it applies. If none does, that part of the circuit is simulated whole.

The modules, in the order in which they build on each other:

    block.py         what a block offers, and the simplest ones
    tables.py        a run of gates on one target, as a 2 x 2 matrix for each value of its controls
    paths.py         a list of gates as a sum over paths, with a small table for each gate
    contraction.py   the order in which to do that sum
    flat.py          the block of a circuit that calls no encoding
    switches.py      what a circuit does when a control holds, and when it does not
    stand_ins.py     a circuit's own gates, with one qubit standing in for the ancillas of its parts
    combinations.py  the block of a sum, a product or a sandwich
    recurrence.py    a Chebyshev series of a block, applied to vectors
    sequences.py     the block of a polynomial
    reader.py        the choice among those rules
    branches.py      a circuit whose state stays outside the block, as the filter of an energy does
    planes.py        phase estimation
"""
