#include "kernels/kernels.h"

#ifdef __x86_64__
#define KERNEL_TABLE pdx_kernels_avx512
#define KERNEL_NAME "avx512"
#include "kernels/vector_avx512.h"
#include "kernels/table.inc"
#endif
