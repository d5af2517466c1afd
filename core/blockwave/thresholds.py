"""Every size at which an exact computation gives way to a bound, each with its reason.

Past a threshold nothing is refused (``limits.py`` has those sizes). The code goes on with a bound in place of
the exact value, and must use it in the right direction. Such code rarely meets numpy, because its matrices
are large. So the tests set these to zero, and run it on small ones. Read them as ``thresholds.NAME``, at the
time of use, so that this works.

A name that ends in QUBITS is the largest n for which the exact way is taken.
"""

# A dense eigensolver, norm or exponential takes milliseconds, so it is always done.
CHEAP_QUBITS = 8

# Those take seconds, so they are done where the answer needs every eigenvalue, or nothing else will do.
DENSE_QUBITS = 11

# Factoring the sparse matrix takes under a second, for a grid in any dimension or for a narrow band.
# The ends of the spectrum and the least singular value then come from an eigensolver.
SPARSE_QUBITS = 14
NARROW_QUBITS = 18
NARROW_BAND = 16  # the furthest diagonal of a narrow band

# Listing the entries takes milliseconds: to tell whether the matrix is Hermitian or zero, or for the range
# and the mean of a diagonal. Past this, some columns are sampled, or the terms are bounded one by one.
LISTED_QUBITS = 14

# The same, where it is worth a second: for an operator that holds tables, or for an input vector.
TABLE_QUBITS = 20

# The entries of all the terms together, up to which Gershgorin's discs are listed. Past it, the terms'
# weights are added up.
LISTED_ENTRIES = 2**23

# So many qubits may number coupled fields, whose matrices are dense. Past this, an operator keeps no form.
FIELD_QUBITS = 5

# A diagonally dominant matrix can be split at the top of its diagonal through a table of all its entries.
DOMINANT_QUBITS = 13

# Terms on overlapping axes can cancel and not show it. Synthesis looks at the entries of an operator
# that is so small.
VANISHING_QUBITS = 5

# A lifting of boundary data is differenced as it stands on so coarse an axis. On a finer one that would
# cancel, and its derivative is averaged over the cell.
DIFFERENCED_QUBITS = 5

# A plan works out the classical answer, and so its own success probability, though it simulates nothing.
SOLVED_QUBITS = 14
EVOLVED_QUBITS = 10

# A circuit is simulated as a side check, to explain a failure or to compare with a simulator of the user's.
SIMULATED_QUBITS = 22

# An imported gate is compared with its SDK's matrix. The decomposition of a wider one is trusted.
GATE_MATRIX_QUBITS = 8

# The gates of a phase estimation times its amplitudes, up to which it is simulated whole. Past it, the query
# is simulated only as often as it takes to find the planes that it turns.
WHOLE_ESTIMATION = 2**28

# The native simulator runs a circuit whole if that takes fewer updates than this, which is about a second.
# Otherwise it also considers simulating it by blocks.
WHOLE_WORK = 2.5e8

# With more qubits than this, catalysts included, a simulation follows one basis state of each catalyst.
HELD_QUBITS = 18
