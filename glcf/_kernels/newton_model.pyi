# Only other kernels use this module: newton_model.pxd declares its interface.
