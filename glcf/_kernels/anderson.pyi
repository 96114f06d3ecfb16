# Only other kernels use this module: anderson.pxd declares its interface.
