# Only other kernels use this module: unbounded.pxd declares its interface.
