/* What the machine offers: how many threads, how much memory, and the floating-point mode. */
#define _GNU_SOURCE
#define _DARWIN_C_SOURCE
#include "runtime/runtime.h"

#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

#include "runtime/cgroup.h"

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

#define MOST_THREADS 4096

static pthread_once_t environment_read = PTHREAD_ONCE_INIT;
static int own_threads, openmp_threads, oversubscribe; /* zero when unset or malformed */
static int quota_threads;  /* more would use the quota up early, and then all be stopped */
static int chosen_threads; /* atomic; zero unless pdx_set_default_threads chose */

static int count_from(const char *variable) {
    const char *text = getenv(variable);
    const long count = text ? strtol(text, NULL, 10) : 0;
    return count > 0 ? (int)PDX_MIN(count, MOST_THREADS) : 0;
}

static void read_environment(void) {
    own_threads = count_from("POT_DUALEX_THREADS");
    openmp_threads = count_from("OMP_NUM_THREADS");
    oversubscribe = count_from("POT_DUALEX_OVERSUBSCRIBE");
    quota_threads = (int)fmin(fmax(ceil(pdx_cgroup_cpus("")), 1), MOST_THREADS);
}

bool pdx_may_oversubscribe(void) {
    pthread_once(&environment_read, read_environment);
    return oversubscribe;
}

int pdx_usable_cpus(void) {
#ifdef __linux__
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
    const long online = sysconf(_SC_NPROCESSORS_ONLN);
    return online > 0 ? (int)online : 1;
}

int pdx_default_threads(void) {
    pthread_once(&environment_read, read_environment);
    const int chosen = __atomic_load_n(&chosen_threads, __ATOMIC_RELAXED);
    if (chosen || own_threads) return chosen ? chosen : own_threads;
    const int usable = pdx_usable_cpus(), cpus = PDX_MIN(usable, quota_threads);
    return openmp_threads ? PDX_MIN(openmp_threads, cpus) : cpus;
}

/* Visible even in the Python extension: threadpoolctl knows the library by this symbol. */
__attribute__((visibility("default"))) void pdx_set_default_threads(int threads) {
    __atomic_store_n(&chosen_threads, PDX_MAX(0, PDX_MIN(threads, MOST_THREADS)), __ATOMIC_RELAXED);
}

double pdx_memory_limit(void) {
    const long pages = sysconf(_SC_PHYS_PAGES), page = sysconf(_SC_PAGESIZE);
    return fmin(pages > 0 && page > 0 ? (double)pages * (double)page : INFINITY,
                pdx_cgroup_bytes(""));
}

uint64_t pdx_flush_denormals(void) {
    uint64_t mode = 0;
#if defined(__x86_64__)
    mode = _mm_getcsr();
    _mm_setcsr((unsigned)mode | 0x8040); /* flush to zero; denormals are zero */
#elif defined(__aarch64__)
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    __asm__ volatile("msr fpcr, %0" : : "r"(mode | 1u << 24) : "memory");
#endif
    return mode;
}

void pdx_restore_denormals(uint64_t mode) {
#if defined(__x86_64__)
    _mm_setcsr((unsigned)mode);
#elif defined(__aarch64__)
    __asm__ volatile("msr fpcr, %0" : : "r"(mode) : "memory");
#else
    (void)mode;
#endif
}
