/* Chooses the kernels at run time. */
#include "kernels/kernels.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

extern const pdx_kernels pdx_kernels_portable, pdx_kernels_avx2, pdx_kernels_avx512,
    pdx_kernels_neon;

static pthread_once_t detected = PTHREAD_ONCE_INIT;
static const pdx_kernels *available[3]; /* best first */
static int available_count;
static const pdx_kernels *current; /* atomic */

static const pdx_kernels *find(const char *name) {
    for (int k = 0; k < available_count; k++)
        if (strcmp(available[k]->name, name) == 0) return available[k];
    return NULL;
}

static void detect(void) {
#if defined(__x86_64__)
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
        __builtin_cpu_supports("bmi")) {
        if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
            __builtin_cpu_supports("avx512vl"))
            available[available_count++] = &pdx_kernels_avx512;
        available[available_count++] = &pdx_kernels_avx2;
    }
#elif defined(__aarch64__)
    available[available_count++] = &pdx_kernels_neon;
#endif
    available[available_count++] = &pdx_kernels_portable;
    const char *forced = getenv("POT_DUALEX_ISA");
    current = forced && *forced ? find(forced) : available[0];
}

const pdx_kernels *pdx_current_kernels(void) {
    pthread_once(&detected, detect);
    return __atomic_load_n(&current, __ATOMIC_RELAXED);
}

const char *pdx_isa(void) {
    const pdx_kernels *kernels = pdx_current_kernels();
    return kernels ? kernels->name : NULL;
}

const char *pdx_available_isa(int index) {
    pthread_once(&detected, detect);
    return index >= 0 && index < available_count ? available[index]->name : NULL;
}

pdx_error pdx_select_isa(const char *name) {
    pthread_once(&detected, detect);
    const pdx_kernels *kernels = name ? find(name) : NULL;
    if (!kernels) return PDX_ERROR_ISA;
    __atomic_store_n(&current, kernels, __ATOMIC_RELAXED);
    return PDX_OK;
}
