from glcf._kernels.arrays import Floats, Pairs
from glcf._kernels.cholesky import Cholesky
from glcf._kernels.crew import Crew

def selected_inverse(cholesky: Cholesky, pairs: Pairs, crew: Crew) -> Floats: ...
