# Only other kernels use this module: dual.pxd declares its interface.
