from glcf._kernels.arrays import RealMatrix
from glcf._kernels.crew import Crew
from glcf._kernels.shortlist import Selector

ASYMMETRY_TOLERANCE: float

def scan_matrix(array: RealMatrix, check: bool, selector: Selector, crew: Crew) -> bool: ...
