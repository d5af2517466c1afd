"""Synthesis takes an operator, through a plan of frozen values, to the gates of its block encoding.

It builds a linear combination of unitaries. PREP loads the terms' weights into some ancillas, SELECT applies
the term that the ancillas name, and PREP's inverse follows. docs/architecture.md follows one operator through
it. These words recur:

- An *axis* is a run of system qubits, with its own index k.
- A *band* is a shift of k by an *offset*, times a *wave* e^{i omega k}, a profile, a polynomial and a
  pattern; or times a table. A *profile* has phases and zeros on intervals of k, as open ends and padding
  need. A *pattern* has a value for every k mod p, and a *table* for every k.
- A *term* is a product of bands. An operator is a merged, sorted sum of terms, each with a complex *weight*.
- A *summand* is a term as synthesis sees it, and its *role* is what it does on one axis. It may join several
  terms: a *hop* is a step up and one down, and a *ripple* is a family of harmonics.
- A *question* is a yes-or-no fact that the gates need about the selected term. The *select register* is the
  ancillas that hold the answers, and a *branch* is one of its basis states after PREP.
- A *parity* is the XOR of some qubits, and its *mask* is the integer whose bits name them.
- A *ramp* is a wave or its conjugate, according to a parity. It is n phase gates inside a fan-out of that.
- A *flag* is an ancilla that is flipped where a term is zero, so that post-selection discards that part.
- A *cell* is a run of indices on which no weight changes, and a *region* is one cell of each axis.
- A *block* is one PREP, SELECT and PREP's inverse. If one register would be too wide, there are several, each
  under a *switch* qubit.

To add a kind of term, copy ``polynomials.py``, which is the shortest:

1. Give ``Band`` a field in ``operators/bands.py``, and say what it does to ``entry``, ``values``,
   ``sort_key``, and to products in ``operators/products.py``. Print it in ``operators/printing.py``, and read
   it in ``formulas/matrices.py``.
2. Write a module here with a frozen plan that lists its questions, and a function from that plan and a
   ``Selection`` to gates. The gates must do nothing for a term that lacks the new kind, and may leave a flag
   at 1 where the value is below 1.
3. Add the plan to ``Axis``, its questions and ancillas to the lists there, and its gates to ``axis_gates``.
4. Add it to ``factors`` in ``tests/strategies.py``. The property tests then check it against numpy.
"""
