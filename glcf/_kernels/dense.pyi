# Only other kernels use this module: dense.pxd declares its interface.
