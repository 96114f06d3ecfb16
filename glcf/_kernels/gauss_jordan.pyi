# Only other kernels use this module: gauss_jordan.pxd declares its interface.
