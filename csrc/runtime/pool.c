/* The thread pool. Each call starts its own when it first has enough work, and joins it on the way
 * out. No thread outlives a call, so concurrent calls and fork need no further care. */
#define _POSIX_C_SOURCE 200809L
#include "runtime/runtime.h"

#include <pthread.h>
#include <signal.h>
#include <time.h>

#define WORK_TO_START 250000.0 /* entries seen before threads are worth starting */
#define SPIN_SECONDS 2e-4      /* waking a sleeper takes about a quarter of this */
#define WAIT_NANOSECONDS 10000000

typedef struct {
    pdx_pool *pool;
    pthread_t thread;
    int index;
} member;

struct pdx_pool {
    pdx_runtime *rt;
    double work_seen;
    bool synchronised; /* the lock and both conditions exist */
    bool refused;      /* the system would give no more threads */
    int cpus, size;    /* size counts the calling thread */
    member members[PDX_MOST_WORKERS];

    pthread_mutex_t lock; /* guards all below; `round` and `unfinished` are also spun on */
    pthread_cond_t posted, finished;
    int round, unfinished;
    bool closing;
    pdx_task run;
    void *context;
    int workers, tasks, next_task;
};

static inline void relax(void) {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

/* Spins, for a short while at most, until (*word == value) is `wanted`. Enters and leaves locked.
 */
static void spin_until(pdx_pool *pool, const int *word, int value, bool wanted) {
    if ((*word == value) == wanted) return;
    pthread_mutex_unlock(&pool->lock);
    const double until = pdx_elapsed(pool->rt) + SPIN_SECONDS;
    while ((__atomic_load_n(word, __ATOMIC_RELAXED) == value) != wanted &&
           pdx_elapsed(pool->rt) < until)
        relax();
    pthread_mutex_lock(&pool->lock);
}

/* The lock is only ever held for a few instructions, so try before sleeping on it. */
static void take_lock(pdx_pool *pool) {
    for (int attempt = 0; attempt < 64; attempt++, relax())
        if (pthread_mutex_trylock(&pool->lock) == 0) return;
    pthread_mutex_lock(&pool->lock);
}

/* Enters and leaves locked. */
static void drain(pdx_pool *pool, int worker) {
    while (worker < pool->workers && pool->next_task < pool->tasks) {
        const int task = pool->next_task++;
        const pdx_task run = pool->run;
        void *context = pool->context;
        pthread_mutex_unlock(&pool->lock);
        if (!pdx_task_cancelled(pool->rt, worker)) run(context, task, worker);
        take_lock(pool);
        if (__atomic_sub_fetch(&pool->unfinished, 1, __ATOMIC_RELAXED) == 0)
            pthread_cond_signal(&pool->finished);
    }
}

static void *serve(void *argument) {
    const member *self = argument;
    pdx_pool *pool = self->pool;
    pthread_mutex_lock(&pool->lock);
    while (!pool->closing) {
        drain(pool, self->index);
        const int seen = pool->round;
        spin_until(pool, &pool->round, seen, false);
        while (pool->round == seen && !pool->closing) pthread_cond_wait(&pool->posted, &pool->lock);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

static bool synchronise(pdx_pool *pool) {
    if (pthread_mutex_init(&pool->lock, NULL)) return false;
    if (pthread_cond_init(&pool->posted, NULL) == 0) {
        if (pthread_cond_init(&pool->finished, NULL) == 0) return true;
        pthread_cond_destroy(&pool->posted);
    }
    pthread_mutex_destroy(&pool->lock);
    return false;
}

/* Too few threads only make the call slower, so a refusal is no error. */
static void grow(pdx_pool *pool, int size) {
    if (pool->size >= size || pool->refused) return;
    if (!pool->synchronised) pool->synchronised = synchronise(pool);
    pool->refused = !pool->synchronised;
    sigset_t all, before; /* signals belong to the caller's threads */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    while (pool->size < size && !pool->refused) {
        member *newcomer = &pool->members[pool->size];
        newcomer->pool = pool;
        newcomer->index = pool->size;
        pool->refused = pthread_create(&newcomer->thread, NULL, serve, newcomer) != 0;
        pool->size += !pool->refused;
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

static pdx_pool *pool_of(pdx_runtime *rt) {
    if (!rt->pool) {
        rt->pool = pdx_outlast(rt, PDX_ZEROS(rt, pdx_pool, 1));
        rt->pool->rt = rt;
        rt->pool->size = 1;
        rt->pool->cpus = pdx_usable_cpus();
    }
    return rt->pool;
}

int pdx_workers(pdx_runtime *rt, int tasks, double work) {
    const int possible = PDX_MIN(tasks, PDX_MOST_WORKERS);
    if (possible < 2 || rt->control.threads == 1) return 1;
    if (rt->control.threads && pdx_may_oversubscribe() && rt->control.threads > pool_of(rt)->cpus)
        return PDX_MIN(possible, rt->control.threads);
    const int deserved = pdx_deserved_workers(tasks, work);
    if (deserved < 2) return 1;
    pdx_pool *pool = pool_of(rt);
    pool->work_seen += work;
    if (pool->work_seen < WORK_TO_START) return 1;
    if (rt->control.threads == 0) rt->control.threads = pdx_default_threads();
    /* Threads beyond the CPUs would only take turns. */
    return PDX_MIN(deserved, PDX_MIN(rt->control.threads, pool->cpus));
}

/* Waits for the other workers' last tasks, with an eye on interrupts. Enters and leaves locked. */
static void await_round(pdx_pool *pool) {
    spin_until(pool, &pool->unfinished, 0, true);
    while (pool->unfinished) {
        struct timespec until;
        clock_gettime(CLOCK_REALTIME, &until);
        until.tv_nsec += WAIT_NANOSECONDS;
        until.tv_sec += until.tv_nsec / 1000000000;
        until.tv_nsec %= 1000000000;
        if (pthread_cond_timedwait(&pool->finished, &pool->lock, &until) == 0) continue;
        pthread_mutex_unlock(&pool->lock);
        pdx_task_cancelled(pool->rt, 0);
        pthread_mutex_lock(&pool->lock);
    }
}

void pdx_parallel(pdx_runtime *rt, int workers, int tasks, pdx_task run, void *context) {
    pdx_pool *pool = rt->pool;
    if (workers > 1) grow(pool, workers);
    if (workers > 1 && pool->size > 1) {
        take_lock(pool);
        pool->run = run;
        pool->context = context;
        pool->workers = workers;
        pool->tasks = tasks;
        pool->next_task = 0;
        __atomic_store_n(&pool->unfinished, tasks, __ATOMIC_RELAXED);
        __atomic_add_fetch(&pool->round, 1, __ATOMIC_RELAXED);
        pthread_cond_broadcast(&pool->posted);
        drain(pool, 0);
        await_round(pool);
        pthread_mutex_unlock(&pool->lock);
    } else {
        for (int task = 0; task < tasks && (task == 0 || !pdx_task_cancelled(rt, 0)); task++)
            run(context, task, 0);
    }
    pdx_poll(rt);
}

void pdx_pool_close(pdx_runtime *rt) {
    pdx_pool *pool = rt->pool;
    if (!pool || !pool->synchronised) return;
    pthread_mutex_lock(&pool->lock);
    pool->closing = true;
    __atomic_add_fetch(&pool->round, 1, __ATOMIC_RELAXED);
    pthread_cond_broadcast(&pool->posted);
    pthread_mutex_unlock(&pool->lock);
    for (int k = 1; k < pool->size; k++) pthread_join(pool->members[k].thread, NULL);
    pthread_cond_destroy(&pool->finished);
    pthread_cond_destroy(&pool->posted);
    pthread_mutex_destroy(&pool->lock);
}
