from glcf._kernels.arrays import Columns, Floats
from glcf._kernels.crew import Crew
from glcf._kernels.shortlist import Selector

MAX_SAMPLES: int
TILE_SIZE: int

class Quantised:
    def __init__(self, columns: Columns, offset: int, crew: Crew) -> None: ...
    @property
    def errors(self) -> Floats: ...

def screen_products(down: Quantised, across: Quantised, selector: Selector, crew: Crew) -> None: ...
