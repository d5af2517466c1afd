"""One method's own circuit, whatever its rivals would cost."""

from blockwave.algorithms.choosing import Method, choose
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.task import Inversion, Invertible
from blockwave.algorithms.methods import TABLE
from blockwave.synthesis.encode import BuildOptions


def offer_of(method, task, goal):
    """``method`` is a module with ``candidates``. The others stay, for any task that it hands on."""
    others = [row for row in TABLE if type(task) not in row.tasks]
    return choose([Method("only", method.candidates, (type(task),)), *others], task, goal)


def inverse_by(method, A, tol, pseudo=False, sigma_min=None, **options):
    """With an error of ``tol`` times the norm of the inverse."""
    options = BuildOptions(**options)
    task = Inversion(Invertible(A, sigma_min, options, pseudo))
    return offer_of(method, task, Goal(None, tol, options)).build()
