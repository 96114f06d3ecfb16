# Only other kernels use this module: lasso.pxd declares its interface.
