# Only other kernels use this module: coordinate.pxd declares its interface.
