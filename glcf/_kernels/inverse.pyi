from glcf._kernels.arrays import Floats
from glcf._kernels.cholesky import Cholesky
from glcf._kernels.crew import Crew
from glcf._kernels.shortlist import Selector

def inverse(cholesky: Cholesky, crew: Crew) -> Floats: ...
def offer_large_entries(
    cholesky: Cholesky, cutoffs: Floats, selector: Selector, crew: Crew
) -> None: ...
