"""From terms and constraints to the pieces that an algorithm is given, and back."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.adjoints import probe
from frsvt._solvers.nuclear import NuclearNorm, Proximate
from frsvt._thresholding.lowrank import LowRank, from_image
from frsvt._thresholding.methods import Method
from frsvt.model import _functions as functions
from frsvt.model._equilibration import column_lengths, congruence, congruent, with_even_rows
from frsvt.model._expressions import Constraint, Expression
from frsvt.model._linear import Leaf, Linear, Values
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
        self._units = self._choose_units()
        self._pieces: dict[Term, Piece] = {}

    def pieces(self, method: Method, rng: np.random.Generator) -> tuple[list[Piece], float]:
        """The linear terms become one piece for each of their leaves, and a constant."""
        pieces, slope, constant = [], None, 0.0
        for term in filter(lambda term: term.weight, self.terms):
            even = self._equilibrated(term)
            function, own = even.function.for_solve(method, rng), even.expression
            if isinstance(function, functions.UserSmooth):
                function.bounds = self._implied_bounds(term.expression)
            if isinstance(function, functions.L1Norm) and set(own._linear.parts.values()) == {-1}:
                own = -own  # As in l1(M - L). This spares two passes in each iteration.
            piece = Piece(function, term.weight, own._linear, own._constant, self.space)
            if isinstance(function, functions.Inner):
                slope = self.space.zeros() if slope is None else slope
                piece.add_adjoint(np.full(own.shape, term.weight, piece.dtype), slope)
                constant += 0 if own._constant is None else term.weight * own._constant.item()
            else:
                pieces.append(piece)
                self._pieces[term] = piece
        for leaf, part in self.space.views(slope).items() if slope is not None else ():
            if part.any():
                own = _with_an_axis(
                    Term(functions.Inner(part), Expression(Linear.of(leaf)))
                ).expression
                pieces.append(Piece(functions.Inner(part), 1.0, own._linear, None, self.space))
        return pieces, constant

    def in_own_units(self, values: Values) -> Values:
        """The inverse of what `values` does to those of the space."""
        units = self._units
        return {leaf: own / units[leaf] if leaf in units else own for leaf, own in values.items()}

    def values(self, x: Array) -> dict[Leaf, Array]:
        values = self.space.views(x)
        values |= {leaf: values[leaf] * unit for leaf, unit in self._units.items()}
        for leaf, expression in reversed(self._definitions.items()):
            values[leaf] = expression._value(values)
        return {leaf: value.astype(leaf.dtype, copy=False) for leaf, value in values.items()}

    def factors(self, term: Term, found: Mapping[Piece, Proximate]) -> LowRank | None:
        """Those of its last proximal step, which needed only their product to be accurate."""
        step = found.get(self._pieces[term]) if term.weight else None
        if step is None or (factors := step.factors) is None:
            return None
        dtype, image, Vt = term.expression.dtype, factors.U * factors.s, factors.Vt
        if not factors.rank:
            return replace(factors, U=factors.U.astype(dtype), Vt=Vt.astype(dtype))
        if (scales := congruence(term)) is not None:
            basis, triangle = np.linalg.qr((Vt / scales).conj().T)
            image, Vt = image / scales[:, None] @ triangle.conj().T, basis.conj().T
        elif factors.shape[0] < factors.shape[1]:
            return from_image(Vt.T * factors.s, factors.U.conj(), dtype, factors.route).T
        return from_image(image, Vt.conj().T, dtype, factors.route)

    def _implied_bounds(self, expression: Expression) -> functions.Bounds | None:
        """Those on the expression itself, or on a variable whose entries it only picks."""
        if expression.dtype.kind == "c":
            return None
        linear, data = expression._linear, expression._constant
        shift = 0 if data is None else data
        for term in self.terms:
            if not isinstance(bounds := term.function, functions.Bounds):
                continue
            bounded, limits = term.expression._linear, (bounds.lower, bounds.upper)
            if bounded.parts == linear.parts:
                return functions.Bounds(*(limit + shift for limit in limits))
            leaf, *others = linear.leaves()
            if bounded.parts == {leaf: 1} and not others:
                numbers = np.arange(math.prod(leaf.shape), dtype=leaf.dtype).reshape(leaf.shape)
                noise = probe(leaf.shape, leaf.dtype)
                picked = np.clip(linear({leaf: numbers}), 0, noise.size - 1).astype(int)
                if np.array_equal(linear({leaf: noise}), noise.take(picked)):
                    whole = (np.broadcast_to(limit, leaf.shape) for limit in limits)
                    return functions.Bounds(*(limit.take(picked) + shift for limit in whole))
        return None

    def _choose_units(self) -> dict[Leaf, Array]:
        """A congruence leaves the columns of its term uneven, and these undo that.

        A variable that is itself the argument of another spectral term is better left as it is.
        """
        units, spectral = {}, [term for term in self.terms if is_spectral(term)]
        for term in (term for term in spectral if congruence(term) is not None):
            linear = congruent(term).expression._linear
            shared = {other.expression._linear.leaf for other in spectral if other is not term}
            for leaf in (leaf for leaf in _leaves(term) if leaf not in shared):
                if (lengths := column_lengths(linear, leaf)) is not None:
                    units[leaf] = 1 / lengths
        return units

    def _equilibrated(self, term: Term) -> Term:
        own = congruent(term).expression
        for leaf, unit in self._units.items():
            own = own._substituted(leaf, Expression(Linear.of(leaf)) * unit)
        return with_even_rows(replace(term, expression=own))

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
