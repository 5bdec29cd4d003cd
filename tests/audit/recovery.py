"""A reader who has the published counts, and tries each value that a hidden one could have.

The reader knows how counts are rounded, that totals add up what is shown, and the design's ratio. A value is
possible if some table of whole numbers has it and agrees with all of that. Nothing here comes from casebound.
"""

import csv
import re
from collections import defaultdict
from itertools import count

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

SIDES = ("cases", "referents")
_MOST = 10**6


def published(folder, study):
    """One analysis's counts in tables/counts.csv, by the end of their ids. None is hidden."""
    with (folder / "tables/counts.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["study"] == study]
    return {row["id"].split("/counts/")[1]: float(row["value"]) if row["value"] else None for row in rows}


class Reader:
    """`ratio` is the controls drawn for each case, and `matched` the variables within which it holds."""

    def __init__(self, suppress_below, round_to=1):
        self.step, large = round_to, count(max(suppress_below, 4))
        self.least_shown = next(n for n in large if int(n / round_to + 0.5) * round_to >= suppress_below)
        self.ranges, self.relations, self.hidden = defaultdict(lambda: (0, _MOST)), [], []

    def read(self, counts, ratio=None, matched=(), sides=SIDES, at=""):
        """`at` tells one analysis's counts from another's."""
        self._counts, self._at = counts, at
        for side in sides:
            self._read_flow(side)
            self._read_cells(side)
            self._read_characteristics(side)
        for (step,) in self._tables(r"(dropped/.*)/referents"):  # one that drops nobody says so
            if counts[f"{step}/referents"] is None and counts[f"{step}/unclassified"] == 0:
                self._between([f"{step}/{side}" for side in sides], [], 1, _MOST)
        self._between(self._named(r"dropped/(Controls_whose|In_a_set_without).*/cases"), [])
        if ratio:
            caseless = self._named(r"dropped/In_a_set_without_a_case/referents")
            self._between(["read/referents"], ["read/cases"] * ratio + caseless)
        for variable in matched:
            for name in self._named(rf"(level/{variable}|included/{variable}/level)\..*/cases"):
                if name.startswith("level") or not self._named("dropped/(In_a_set|Missing).*"):
                    self._between([name] * ratio, [name.replace("/cases", "/referents")], 0, _MOST)
        self._read_tallies()
        return self

    def _named(self, pattern):
        return [name for name in self._counts if re.fullmatch(pattern, name)]

    def _take(self, name):
        if (value := self._counts[name]) is None:
            self.hidden.append(self._at + name)
        else:
            least, most = value - self.step // 2, value + (self.step - 1) // 2
            self.ranges[self._at + name] = (max(least, self.least_shown), most) if value else (0, 0)

    def _between(self, added, taken, least=0, most=0):
        self.knows([self._at + name for name in added], [self._at + name for name in taken], least, most)

    def knows(self, added, taken, least=0, most=0):
        """That the sum of some counts, less the sum of others, lies in a range."""
        self.relations.append((added, taken, least, most))
        return self

    def _tables(self, pattern):
        tables = defaultdict(list)
        for name in self._named(pattern):
            tables[re.fullmatch(pattern, name).groups()].append(name)
        return tables

    def _read_flow(self, side):
        total, dropped = f"analysed/{side}", self._named(rf"dropped/.*/{side}")
        variables = self._tables(rf"level/([^.]*)\..*/{side}").values()
        for name in (*dropped, *(name for levels in variables for name in levels)):
            self._take(name)
        for (variable,), levels in self._tables(rf"level/([^.]*)\..*/{side}").items():
            imputed = self._named(rf"missing/{variable}/{side}")
            for name in imputed:
                self._take(name)
            self._between([*levels, *imputed], [total])
        self._between([f"read/{side}"], [total, *dropped])
        sums = [sum(self._counts[name] or 0 for name in levels) for levels in variables]
        if self._counts[total] not in sums:
            self._take(total)
        if len(variables) == 1 and self._counts[total] and self._counts[total] == sums[0]:
            for name in (name for name in next(iter(variables)) if self._counts[name] is None):
                self.ranges[self._at + name] = (0, self.least_shown - 1)  # only small counts are left out

    def _read_cells(self, side):
        for (contrast, by), cells in self._tables(rf"cell/([^/]*)/[^/]*/([^./]*)\.[^/]*/{side}").items():
            for name in cells:
                self._take(name)
            self._between([f"analysed/{side}"], cells, 0, _MOST)
            for (place,), row in self._tables(rf"cell/{contrast}/([^/]*)/{by}\.[^/]*/{side}").items():
                if self._counts.get(whole := f"cell/{contrast}/{place}/{side}") is not None:
                    self._take(whole)
                self._between(row, [whole])
            for (level,), column in self._tables(rf"cell/{contrast}/[^/]*/({by}\.[^/]*)/{side}").items():
                self._between([f"level/{level}/{side}"], column, 0, _MOST)
                self._between([f"included/{level.replace('.', '/level.', 1)}/{side}"], column, 0, _MOST)

    def _read_characteristics(self, side):
        steps = self._named(rf"dropped/(Missing_.*|Controls_whose_case_was_dropped)/{side}")
        self._between([f"included/{side}"], [f"analysed/{side}", *steps])
        left_out = not any(self._counts[step] for step in steps)
        for (variable,), rows in self._tables(rf"included/([^/]*)/(?:level\..*|missing)/{side}").items():
            analysed = {
                name: name.replace(f"included/{variable}/level", f"level/{variable}") for name in rows
            }
            analysed = {name: own for name, own in analysed.items() if own != name and own in self._counts}
            for name in rows:
                if not (left_out and name in analysed):  # which only repeats the analysed count
                    self._take(name)
            for name, own in analysed.items():
                self._between([name], [own], 0, _MOST)
            self._between([f"included/{side}"], rows, 0, 0 if len(rows) > 1 else _MOST)

    def _read_tallies(self):
        meanings = {
            "sets": (["read/cases", *self._named("sets_never_with_case")], 0),
            "sets_without_case": (self._named(r"dropped/Missing_.*/cases"), 0),
            "sets_uninformative": (["analysed/cases"], _MOST),
            "base_series": (["analysed/referents", "cases_in_base"], 0),
            "cases_in_base": (["analysed/cases"], _MOST),
        }
        for name in meanings.keys() & self._counts.keys():
            self._take(name)
            self._between(meanings[name][0], [name], 0, meanings[name][1])

    def possible(self, names=None, enough=3):
        """For each hidden count, values that it could have: all of them, or at least `enough`."""
        cells = list(dict.fromkeys([*self.hidden, *(n for r in self.relations for n in (*r[0], *r[1]))]))
        matrix = np.array([[r[0].count(n) - r[1].count(n) for n in cells] for r in self.relations])
        constraint = LinearConstraint(matrix, *zip(*(r[2:] for r in self.relations), strict=True))
        lower, upper = np.array([self.ranges[name] for name in cells], float).T
        found = {name: set() for name in names or self.hidden}

        def solve(weights, least, most):
            table = milp(weights, constraints=constraint, bounds=Bounds(least, most), integrality=1).x
            for name, seen in found.items() if table is not None else ():
                seen.add(round(table[cells.index(name)]))
            return table if table is None else table.round()

        # A walk among nearby tables finds most values at once. The search below finds all the rest.
        rng, table = np.random.default_rng(0), solve(np.ones(len(cells)), lower, upper)
        for _ in range(0 if table is None else 6):
            if all(len(values) >= enough for values in found.values()):
                break
            down, up = rng.integers(0, 9, (2, len(cells)))
            nearby = np.maximum(lower, table - down), np.minimum(upper, table + up)
            table = solve(rng.normal(size=len(cells)), *nearby)
        for name, values in found.items():
            own, least = np.array(cells) == name, self.ranges[name][0]
            while len(values) < enough and least <= self.ranges[name][1]:
                if (table := solve(own * 1.0, np.where(own, least, lower), upper)) is None:
                    break
                least = table[own][0] + 1
        return found

    def narrowed(self, names=None):
        """The hidden counts with fewer than three possible values. With none, the rules were broken."""
        return {name: sorted(values) for name, values in self.possible(names).items() if len(values) < 3}
