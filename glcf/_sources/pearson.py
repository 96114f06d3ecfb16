"""The covariance or correlation of samples, computed only as far as it is asked for."""

from __future__ import annotations

import numpy as np

from glcf import _memory
from glcf._errors import Names
from glcf._kernels.arrays import Floats, Indices
from glcf._kernels.quantised import TILE_SIZE, Quantised, screen_products
from glcf._kernels.shortlist import Selector
from glcf._run import Run
from glcf._sources.base import Rule, Screen, Source, finish
from glcf._sources.table import PIECE_ENTRIES, Table


class PearsonSource(Source):
    """S_ij = scale_i scale_j z_i . z_j, for the table's unit-length columns z."""

    screening_is_dear = True

    def __init__(self, table: Table, standardize: bool, names: Names, run: Run) -> None:
        self.table = table
        self.scale: Floats = np.sign(table.norms) if standardize else table.norms / table.n**0.5
        super().__init__(self.scale**2, names, run)

    def screen(self, rule: Rule) -> Screen:
        rough = self._screen_roughly(rule)
        exact = rough.entries.with_values(self.pairs(rough.entries.rows, rough.entries.cols))
        selector = Selector(self.d, rule, self.run.crew)
        selector.add(exact, rough.floor)
        return finish(selector, self.run)

    def pairs(self, rows: Indices, cols: Indices) -> Floats:
        products = self.table.pair_products(rows, cols)
        products[rows == cols] = 1
        return products * (self.scale[rows] * self.scale[cols])

    def tile(self, rows: Indices, cols: Indices) -> Floats:
        tile = self.table.tile_products(rows, cols)
        col_scale = self.scale[cols]
        for row, i in zip(tile, rows, strict=True):
            row[cols == i] = 1
            row *= self.scale[i] * col_scale
        return tile

    def _screen_roughly(self, rule: Rule) -> Screen:
        """Every pair that may be above the floor, with its value in 16-bit arithmetic."""
        crew, width = self.run.crew, self._panel_width()
        errors = np.zeros(self.d)
        selector = Selector(self.d, rule, crew, self.scale, errors)

        def quantised(start: int) -> Quantised:
            panel = Quantised(self.table.panel(start, start + width), start, crew)
            errors[start : start + width] = panel.errors
            return panel

        n_bands = -(-self.d // TILE_SIZE)
        with self.run.stage("screening", n_bands * (n_bands + 1) // 2, "tile"):
            for top in range(0, self.d, width):
                down = quantised(top)
                for left in range(top, self.d, width):
                    if not selector.overflowed:
                        across = down if left == top else quantised(left)
                        screen_products(down, across, selector, crew)
        return finish(selector, self.run)

    def _panel_width(self) -> int:
        """As many variables as may be held in 16 bits, two panels at a time: best of all, all."""
        n, width = self.table.n, self.table.panel_width
        if n * width > PIECE_ENTRIES:
            width = min(width, _memory.available_bytes() // (3 * 2 * n))
        return self.d if width >= self.d else max(32, width - width % 32)
