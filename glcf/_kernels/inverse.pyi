from glcf._kernels.arrays import Floats, Pairs
from glcf._kernels.cholesky import Cholesky
from glcf._kernels.crew import Crew
from glcf._kernels.shortlist import Selector

def inverse(cholesky: Cholesky, crew: Crew) -> Floats: ...
def survey_inverse(
    cholesky: Cholesky, known: Pairs, cutoffs: Floats, selector: Selector, crew: Crew
) -> Floats: ...
