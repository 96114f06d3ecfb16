from glcf._kernels.arrays import EdgeList, Floats
from glcf._kernels.crew import Crew

def feasible_block(
    covariance: Floats,
    weights: Floats | None,
    alpha: float,
    edges: EdgeList,
    diagonal: Floats,
    crew: Crew,
) -> Floats | None: ...
