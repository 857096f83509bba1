"""From terms and constraints to the pieces that an algorithm is given, and back."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from frsvt._base.types import Array
from frsvt._solvers.nuclear import NuclearNorm
from frsvt._thresholding.methods import Method
from frsvt.model import _functions as functions
from frsvt.model._expressions import Constraint, Expression
from frsvt.model._linear import Leaf, Linear
from frsvt.model._pieces import Piece, Space
from frsvt.model._terms import Term


class Problem:
    """A constraint that defines a variable, as L + S == M does S, is substituted for it."""

    def __init__(self, terms: Iterable[Term], constraints: Iterable[Constraint]) -> None:
        self.terms = [_with_an_axis(term) for term in (*terms, *_as_terms(constraints))]
        self.leaves = list(dict.fromkeys(leaf for term in self.terms for leaf in _leaves(term)))
        if not self.leaves:
            raise ValueError("the problem has no variable")
        #: The leaves that are gone, each as an expression of those that were left by then.
        self._definitions: dict[Leaf, Expression] = {}
        for index in reversed(range(len(self.terms))):
            self._eliminate_by(index)
        self.space = Space(leaf for leaf in self.leaves if leaf not in self._definitions)

    def pieces(self, method: Method, rng: np.random.Generator) -> tuple[list[Piece], float]:
        """The linear terms become one piece for each of their leaves, and a constant."""
        pieces, slope, constant = [], None, 0.0
        for term in filter(lambda term: term.weight, self.terms):
            function, own = term.function.for_solve(method, rng), term.expression
            if isinstance(function, functions.L1Norm) and set(own._linear.parts.values()) == {-1}:
                own = -own  # As in l1(M - L). This spares two passes in each iteration.
            piece = Piece(function, term.weight, own._linear, own._constant, self.space)
            if isinstance(function, functions.Inner):
                slope = self.space.zeros() if slope is None else slope
                piece.add_adjoint(np.full(own.shape, term.weight, piece.dtype), slope)
                constant += 0 if own._constant is None else term.weight * own._constant.item()
            else:
                pieces.append(piece)
        for leaf, part in self.space.views(slope).items() if slope is not None else ():
            if part.any():
                own = _with_an_axis(
                    Term(functions.Inner(part), Expression(Linear.of(leaf)))
                ).expression
                pieces.append(Piece(functions.Inner(part), 1.0, own._linear, None, self.space))
        return pieces, constant

    def values(self, x: Array) -> dict[Leaf, Array]:
        values = self.space.views(x)
        for leaf, expression in reversed(self._definitions.items()):
            values[leaf] = expression._value(values)
        return {leaf: value.astype(leaf.dtype, copy=False) for leaf, value in values.items()}

    def _eliminate_by(self, index: int) -> None:
        term, others = self.terms[index], self.terms[:index] + self.terms[index + 1 :]
        if not isinstance(term.function, functions.Zero):
            return
        # A nuclear norm is best kept on a variable of its own.
        kept = {each.expression._linear.leaf for each in others if is_spectral(each)}
        options = {leaf: _solved_for(leaf, term.expression) for leaf in reversed(_leaves(term))}
        definitions = {leaf: each for leaf, each in options.items() if each is not None}
        if not definitions:
            return
        used = {leaf for each in others for leaf in _leaves(each)}
        if not definitions.keys() <= used:
            raise ValueError(
                f"a variable of shape {term.expression.shape} is in no term, and in one equation "
                "alone, which it can meet whatever the others are; give it a term, such as l1"
            )
        leaf = min(definitions, key=kept.__contains__)
        self._definitions[leaf] = definition = definitions[leaf]
        self.terms = [
            replace(each, expression=each.expression._substituted(leaf, definition))
            for each in others
        ]


def _solved_for(leaf: Leaf, zero: Expression) -> Expression | None:
    """The value of `leaf` that makes an expression zero, if that is plain, and has a variable."""
    linear = zero._linear
    rest = replace(linear, parts={part: own for part, own in linear.parts.items() if part != leaf})
    if (
        linear.parts.get(leaf)
        and rest.parts
        and leaf not in rest.leaves()
        and leaf.dtype == zero.dtype
    ):
        return Expression(rest, zero._constant) * (-1 / linear.parts[leaf])
    return None


def _as_terms(constraints: Iterable[Constraint]) -> list[Term]:
    """Bounds on the same expression become one term, unless they contradict each other."""
    terms: list[Term] = []
    for each in constraints:
        if each.limit is None:
            function = functions.Zero() if each.relation == "zero" else functions.Semidefinite()
            terms.append(Term(function, each.expression))
            continue
        bounds = functions.Bounds(
            **{"lower" if each.relation == "at least" else "upper": each.limit}
        )
        for index, term in enumerate(terms):
            is_same = term.expression._linear.parts == each.expression._linear.parts
            if is_same and isinstance(term.function, functions.Bounds):
                lower = np.maximum(term.function.lower, bounds.lower)
                upper = np.minimum(term.function.upper, bounds.upper)
                if np.all(lower <= upper):
                    terms[index] = replace(term, function=functions.Bounds(lower, upper))
                    break
        else:
            terms.append(Term(bounds, each.expression))
    return terms


def _with_an_axis(term: Term) -> Term:
    """NumPy turns an array without axes into a number, which cannot be worked on in place."""
    own = term.expression
    return replace(
        term, expression=Expression(own._linear, own._constant) if own.ndim else own.reshape(1)
    )


def _leaves(term: Term) -> list[Leaf]:
    return term.expression._linear.leaves()


def is_spectral(term: Term) -> bool:
    return isinstance(term.function, NuclearNorm | functions.Semidefinite)
