"""Finding the block of data: the longest run of rows of one shape.

Titles, headers, headings, totals and notes are text, wherever they stand. A row that may be
malformed data is kept in the block, so that it ends in an error and is not lost in silence.
"""

import itertools

import numpy as np

from frsvt._base.types import Array
from frsvt.io._tables import literals, prose
from frsvt.io._tables.row_profile import RowProfile

#: With fewer rows of numbers above it, a row of words ends a preamble, and interrupts nothing.
_SHORTEST_RUN = 3
_MOST_STARTS = 200


def find_block(profile: RowProfile, *, may_have_header: bool = True) -> Array:
    """The positions of the rows of data."""
    rows = _RowClassifier(profile, may_have_header)
    start, stop = rows.longest_run()
    certain = start + np.flatnonzero(rows.is_certain_data[start:stop])
    if not certain.size:
        return certain
    first, last = rows.trimmed(int(certain[0]), int(certain[-1]))
    first, last = rows.extended_up(first, start), rows.extended_down(last, stop)
    if first < last and rows.numbers_the_columns(first):
        first += 1
    is_data = rows.is_numeric[first : last + 1].copy()
    others = first + np.flatnonzero(~is_data)
    is_data[others - first] = [rows.is_data_within(position) for position in others.tolist()]
    is_data[np.array(rows.headings(first, last, is_data), int) - first] = False
    return first + np.flatnonzero(is_data)


class _RowClassifier:
    """Classifies single rows. Only those that are not plainly data are ever read."""

    def __init__(self, profile: RowProfile, may_have_header: bool) -> None:
        self.profile = profile
        numbers, words = profile.numbers, profile.words
        self.labels = prose.LabelStyle([row[profile.first_column] for row in profile.examples])
        #: The same for the first column of text, which may come after some numbers.
        self.names = prose.LabelStyle(
            [row[(profile.textual or [0])[0]] for row in profile.examples]
        )
        self.is_mostly_words = words > numbers
        self.is_empty = (numbers == 0) & (words == 0)
        odd = np.flatnonzero((words > 0) | (numbers == 0) | profile.is_ragged)
        self._text = dict(zip(odd.tolist(), profile.text(odd), strict=True))
        self.is_comment = np.zeros(len(numbers), bool)
        self.is_comment[odd] = [self._is_comment(position) for position in odd.tolist()]
        self.is_years = self._rows_of_years() if may_have_header else np.zeros(len(numbers), bool)
        is_text = self.is_mostly_words | self.is_comment | self.is_years
        self.is_numeric = (numbers > 0) & ~is_text & ~profile.is_ragged
        #: Rows that are surely data, unless they are at an end.
        self.is_certain_data = self.is_numeric & (profile.is_full | ((numbers > 1) & (words == 0)))
        self.repeats: set[int] = set()

    def text(self, position: int) -> list[str]:
        if position not in self._text:
            self._text[position] = self.profile.text([position])[0]
        return self._text[position]

    def label(self, position: int) -> str:
        return self.text(position)[self.profile.first_column]

    def values(self, position: int) -> list[str]:
        return [self.text(position)[index] for index in self.profile.measured]

    def _is_comment(self, position: int) -> bool:
        first = self.text(position)[0]
        is_unlike = (
            self.profile.first_column in self.profile.measured
            or not self.labels.could_include(first)
        )
        return prose.is_comment(first) and is_unlike

    def _rows_of_years(self) -> Array:
        """Headers of years. They can only be the first full row after something else."""
        profile = self.profile
        is_years = np.zeros(len(profile.rows), bool)
        others = [row for row in profile.examples if not prose.are_years(row)]
        cells = (row[index] for row in others[:20] for index in profile.measured[-10:])
        years = [prose.is_year(n.value) for n in map(literals.parse_either, cells) if n]
        if 2 * len(others) < len(profile.examples) or 2 * sum(years) > len(years):
            return is_years
        is_full = profile.is_full & ~self.is_mostly_words & ~profile.is_ragged
        follows_full = np.concatenate([[False], is_full[:-1]]) & ~profile.follows_blank
        starts = np.flatnonzero(is_full & ~follows_full)[:_MOST_STARTS]
        for position, row in zip(starts.tolist(), profile.text(starts), strict=True):
            is_years[position] = prose.are_years(row[index] for index in profile.measured)
        return is_years

    def longest_run(self) -> tuple[int, int]:
        """The rows between two headers that hold the most numbers. A repeat divides nothing."""
        profile = self.profile
        names_most = 2 * (profile.words + profile.numbers) > min(
            len(profile.measured), profile.typical
        )
        is_header = (self.is_mostly_words & names_most & ~profile.is_ragged) | self.is_years
        certain = np.concatenate([[0], np.cumsum(self.is_certain_data)])
        edges, heading = [0], set[tuple[str, ...]]()
        for position in np.flatnonzero(is_header).tolist():
            above, names = certain[position] - certain[edges[-1]], tuple(self.values(position))
            if above and names in heading:
                self.repeats.add(position)
            elif not above and not (heading and self._is_malformed_first_row(position)):
                heading.add(names)
                edges.append(position + 1)
            elif above and self._starts_table(position, above):
                heading = {names}
                edges.append(position + 1)
        totals = np.concatenate([[0], np.cumsum(profile.numbers * self.is_numeric)])
        runs = itertools.pairwise([*edges, len(profile.rows)])
        return max(runs, key=lambda run: totals[run[1]] - totals[run[0]])

    def _starts_table(self, position: int, above: int) -> bool:
        following = position + 1 + int(self.is_numeric[position:].argmax()) - 1
        if following == position:
            return False
        is_alike = prose.has_digit(self.label(position - 1)) == prose.has_digit(
            self.label(following)
        )
        if self.is_comment[position] or prose.is_sentence(self.text(position)):
            return not is_alike or above < _SHORTEST_RUN
        if (
            self.profile.follows_blank[position]
            or not self.is_numeric[position - 1]
            or not is_alike
        ):
            return not self._is_malformed(position) or len(set(self.values(position))) > 1
        is_one_word = len(set(self.values(position))) == 1 and self._is_malformed(position)
        return above < _SHORTEST_RUN and not is_one_word

    def _is_malformed(self, position: int) -> bool:
        """Whether a row looks like data in all but its words."""
        profile, cells = self.profile, self.text(position)
        filled = profile.numbers[position] + profile.words[position] + profile.marks[position]
        return bool(
            2 * filled >= profile.typical
            and (sum(map(bool, cells)) > 1 or profile.width == 1)
            and not (profile.is_ragged[position] or self.is_comment[position])
            and not (self.is_years[position] or position in self.repeats)
            and (self.labels.could_include(self.label(position)) or profile.width == 1)
            and not prose.is_sentence(cells)
        )

    def _is_malformed_first_row(self, position: int) -> bool:
        """Below a header, several words are units. One beside a label is more likely a typo."""
        words = [cell for cell in self.values(position) if cell]
        is_typo = len(words) == 1 and words[0][0] not in "([" and bool(self.profile.textual)
        is_below_header = (
            self.is_mostly_words[position - 1] and not self.profile.follows_blank[position]
        )
        is_below_header &= self._is_named(position - 1)
        has_evidence = is_typo or self.profile.numbers[position] > 0
        return bool(is_below_header and has_evidence and self._is_malformed(position))

    def _is_named(self, position: int) -> bool:
        cells = self.text(position)
        is_text = self.is_comment[position] or prose.is_sentence(cells)
        return all(self.values(position)) and not is_text and not self.profile.numbers[position]

    def _breaks_sequence(self, position: int) -> bool:
        """Whether it has a word where the other rows have their date, year or wavelength."""
        label = self.label(position)
        if self.profile.first_column in self.profile.textual:
            return self.profile.is_sequence and label[:1].isalpha()
        if literals.parse_either(label) or literals.is_gap(label, literals.GAPS):
            return False
        first, *rest = label.split()
        is_range = prose.has_digit(label) and (bool(rest) or not first[0].isalpha())  # "85+"
        return self.profile.is_sequence and (not is_range or prose.is_total(first) or ":" in label)

    def _is_total(self, position: int) -> bool:
        cells = self.text(position)
        if any(
            prose.is_total(cells[index])
            for index in (self.profile.first_column, *self.profile.textual)
        ):
            return True
        near = range(max(position - 1, 0), min(position + 2, len(self.profile.rows)))
        are_statistics = [prose.is_statistic(self.label(other)) for other in near]
        is_listed = len({self.label(other) for other in near}) == len(near)
        return prose.is_statistic(self.label(position)) and sum(are_statistics) > 1 and is_listed

    def trimmed(self, first: int, last: int) -> tuple[int, int]:
        """Without the settings of an instrument at the top, and the totals at the foot."""
        while first < last and (not self.is_certain_data[first] or self._breaks_sequence(first)):
            first += 1
        while last > first and (
            not self.is_certain_data[last] or self._is_total(last) or self._is_note(last)
        ):
            last -= 1
        return first, last

    def _is_note(self, position: int) -> bool:
        has_words = self.profile.words[position] > 0
        is_text = has_words and (
            self.profile.follows_blank[position]
            or self.labels.is_note(self.label(position))
            or any(c.count(" ") > 1 for c in self.values(position))
        )
        return bool(is_text) or self._breaks_sequence(position)

    def extended_up(self, first: int, start: int) -> int:
        """The first row of data, which may have few numbers or none."""
        profile = self.profile
        for position in range(first - 1, start - 1, -1):
            is_loose = not start and profile.follows_blank[position + 1]
            if is_loose or self._breaks_sequence(position) or prose.is_rule(self.text(position)):
                break
            if self.is_empty[position]:
                first = position if self.is_data_within(position) else first
            elif self._belongs_above(position, is_below_header=start > 0):
                first = position
            else:
                break
        return first

    def _belongs_above(self, position: int, *, is_below_header: bool) -> bool:
        if self.is_mostly_words[position]:
            return is_below_header and self._is_malformed_first_row(position)
        label = self.label(position)
        if self.is_comment[position] or (label and not self.labels.could_include(label)):
            return is_below_header and bool(self.is_numeric[position])
        if self.profile.is_ragged[position]:
            return is_below_header or 2 * self.profile.numbers[position] > self.profile.typical
        return True

    def extended_down(self, last: int, stop: int) -> int:
        """The last row of data. All that follows the first note is a note."""
        profile = self.profile
        for position in range(last + 1, stop):
            if (
                profile.follows_blank[position]
                or self._is_total(position)
                or self._is_note(position)
            ):
                break
            if profile.is_ragged[position] and sum(map(bool, self.text(position))) == 1:
                break
            if not self.is_numeric[position] and not self.is_data_within(position):
                break
            if self.is_mostly_words[position] and not self._is_malformed(position):
                break
            last = position
        return last

    def numbers_the_columns(self, position: int) -> bool:
        """Whether a row reads (1), (2), (3) below the names, with a number for the labels too."""
        cells = [cell.strip("()[]") for cell in self.text(position) if cell]
        counts = cells == [str(count + 1) for count in range(len(cells))] and len(cells) > 3
        is_below_names = position > 0 and (self.is_mostly_words | self.is_years)[position - 1]
        return bool(counts and is_below_names and self.profile.first_column in self.profile.textual)

    def is_data_within(self, position: int) -> bool:
        """Whether a row that is not plainly data is data all the same."""
        profile, cells = self.profile, self.text(position)
        if self.is_comment[position] or position in self.repeats or self.is_years[position]:
            return False
        if self.is_empty[position]:
            return not profile.is_ragged[position] and self._is_row_of_gaps(position)
        if not self.is_mostly_words[
            position
        ]:  # It is ragged: a heading such as "2019", or an error.
            is_heading = sum(map(bool, cells)) == 1 and profile.width > 2
            return not (is_heading or self.labels.is_note(self.label(position)))
        is_alone = sum(map(bool, cells)) == 1 < profile.width
        is_thin = 2 * sum(map(bool, self.values(position))) < profile.typical
        if is_thin and self.label(position) and not is_alone:
            return not profile.is_ragged[position] and not self.labels.is_note(self.label(position))
        return not (is_alone or is_thin or profile.is_ragged[position] or prose.is_sentence(cells))

    def _is_row_of_gaps(self, position: int) -> bool:
        profile, cells = self.profile, self.text(position)
        labels = [cells[index] for index in profile.textual]
        if profile.marks[position]:
            return not labels or (any(labels) and not prose.is_rule(cells))
        is_alike = self.names.could_include(labels[0]) if labels else False
        if sum(map(bool, labels)) > 1:
            return is_alike or not prose.is_sentence(cells)
        return is_alike and (len(labels) == 1 or profile.is_sequence)

    def headings(self, first: int, last: int, is_data: Array) -> list[int]:
        """The labels without values that head sections, though they look like any other label."""
        profile = self.profile
        if profile.textual != [profile.first_column] or profile.is_sequence:
            return []
        span = slice(first, last + 1)
        empty = first + np.flatnonzero(is_data & self.is_empty[span] & (profile.marks[span] == 0))
        if not empty.size or empty[-1] == last or not self.is_numeric[empty + 1].all():
            return []
        labels = [row[profile.textual[0]] for row in profile.text(np.arange(first, last + 1)[:500])]
        is_listed = labels == sorted(labels) or all(map(prose.has_digit, labels))
        are_spaced = profile.follows_blank[empty[empty > first]].all() and empty[-1] > first
        starts_table = empty[0] == first and len(empty) > 1
        return empty.tolist() if are_spaced or (starts_table and not is_listed) else []
