from glcf._kernels.arrays import Floats, Indices, Offsets, RealMatrix
from glcf._kernels.crew import Crew

def gather_blocks(array: RealMatrix, members: Indices, sizes: Offsets, crew: Crew) -> Floats: ...
