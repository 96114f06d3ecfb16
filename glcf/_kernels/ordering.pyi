# Only other kernels use this module: ordering.pxd declares its interface.
