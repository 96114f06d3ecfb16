from .newton_model cimport Model
from .status cimport Status


cdef Status minimise_model(Model* model, double accuracy, double* x) noexcept nogil
