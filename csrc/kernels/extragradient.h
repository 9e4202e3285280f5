/* Part of kernels.h. */
typedef struct {
    int none;
} pdx_extragradient_kernels;
