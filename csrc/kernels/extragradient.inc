/* pdx_extragradient_kernels. */

#define EXTRAGRADIENT_KERNELS                                                                      \
    { 0 }
