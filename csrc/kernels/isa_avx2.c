#include "kernels/kernels.h"

#ifdef __x86_64__
#define KERNEL_TABLE pdx_kernels_avx2
#define KERNEL_NAME "avx2"
#include "kernels/vector_avx2.h"
#include "kernels/table.inc"
#endif
