/* Fails each allocation in turn, and the making of threads. The linker sends the core's calls of
 * the system here. */
#include <errno.h>
#include <limits.h>
#include <pthread.h>

#include "barycenters.h"
#include "derivatives.h"
#include "runtime/runtime.h"

static long allocations, failing = -1, live;
static int thread_parts_left = -1; /* locks, conditions and threads; negative is no limit */
static bool refused;

void *__real_malloc(size_t), *__wrap_malloc(size_t);
void __real_free(void *), __wrap_free(void *);
int __real_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);
int __wrap_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);
int __real_pthread_mutex_init(pthread_mutex_t *, const pthread_mutexattr_t *);
int __wrap_pthread_mutex_init(pthread_mutex_t *, const pthread_mutexattr_t *);
int __real_pthread_cond_init(pthread_cond_t *, const pthread_condattr_t *);
int __wrap_pthread_cond_init(pthread_cond_t *, const pthread_condattr_t *);

void *__wrap_malloc(size_t bytes) {
    if (allocations++ == failing) return NULL;
    live++;
    /* A NaN as a float and -1 as an index, should anything read it before writing it. */
    return memset(__real_malloc(bytes), 0xff, bytes);
}

void __wrap_free(void *block) {
    live -= block != NULL;
    __real_free(block);
}

static bool refuse(void) {
    if (thread_parts_left == 0) return refused = true;
    thread_parts_left -= thread_parts_left > 0;
    return false;
}

int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                          void *argument) {
    return refuse() ? EAGAIN : __real_pthread_create(thread, attributes, run, argument);
}

int __wrap_pthread_mutex_init(pthread_mutex_t *lock, const pthread_mutexattr_t *attributes) {
    return refuse() ? ENOMEM : __real_pthread_mutex_init(lock, attributes);
}

int __wrap_pthread_cond_init(pthread_cond_t *condition, const pthread_condattr_t *attributes) {
    return refuse() ? ENOMEM : __real_pthread_cond_init(condition, attributes);
}

/* Each call of the interface that allocates. `done` receives what pdx_free_result must free. */
typedef pdx_error (*library_call)(const sample *, const pdx_settings *, pdx_result *done);

static pdx_error solve(const sample *s, const pdx_settings *settings, pdx_result *done) {
    return pdx_solve(&s->problem, settings, done);
}

static pdx_error solve_many(const sample *s, const pdx_settings *settings, pdx_result *done) {
    enum {
        TARGETS = 3,
        MOST_BINS = 12
    };
    double b[TARGETS * MOST_BINS];
    pdx_result results[TARGETS];
    pdx_problem problem = s->problem;
    CHECK(problem.cost.m <= MOST_BINS);
    for (int k = 0; k < TARGETS * problem.cost.m; k++) b[k] = problem.b[k % problem.cost.m];
    problem.b = b;
    const pdx_error error = pdx_solve_many(&problem, TARGETS, settings, results);
    *done = results[0];
    return error;
}

/* The workspace holds blocks of the first solve when the second begins. */
static pdx_error solve_twice(const sample *s, const pdx_settings *settings, pdx_result *done) {
    pdx_workspace workspace = {.bytes = 0};
    pdx_error error = pdx_solve_in(&workspace, &s->problem, settings, done);
    if (!error) {
        pdx_free_result(done);
        error = pdx_solve_in(&workspace, &s->problem, settings, done);
    }
    pdx_empty_workspace(&workspace);
    return error;
}

/* Gives the result of the first problem that failed, or else of the last. */
static pdx_error solve_batch(const sample *s, const pdx_settings *settings, pdx_result *done) {
    double plans[2 * 12 * 12];
    const pdx_problem problems[2] = {s->problem, s->problem};
    const pdx_batch batch = {2, problems, .plans = plans, .keep_arrays = 1};
    pdx_result results[2];
    CHECK(2 * s->problem.cost.n * s->problem.cost.m <= COUNT_OF(plans));
    const pdx_error error = pdx_solve_batch(&batch, settings, results);
    const int shown = results[0].error == PDX_OK;
    *done = results[shown];
    pdx_free_result(&results[!shown]);
    return error;
}

/* Solves, then writes the plan's Gibbs part and multiplies by it. */
static pdx_error use_plan(const sample *s, const pdx_settings *settings, pdx_result *done) {
    double out[12 * 12];
    const pdx_cost_input *cost = &s->problem.cost;
    CHECK(cost->n * cost->m <= COUNT_OF(out));
    pdx_error error = solve(s, settings, done);
    if (!error)
        error = pdx_write_matrix(cost, &done->plan.gibbs, PDX_FLOAT64, out, NULL, done->message);
    if (!error)
        error = pdx_apply_gibbs(cost, &done->plan.gibbs, 1, s->problem.b, out, NULL, done->message);
    return error;
}

static gradient scratch; /* made while no allocation fails */

static pdx_error take_gradient(const sample *s, const pdx_settings *settings, pdx_result *done) {
    const pdx_error error = solve(s, settings, done);
    return error ? error : differentiate(s, settings, done, &scratch);
}

/* Fails each allocation in turn, or if there are more than `most`, that many spread evenly. */
static void fail_allocations(library_call call, const sample *s, pdx_settings settings, long most) {
    pdx_result expected, result;
    allocations = 0;
    CHECK_THAT(call(s, &settings, &expected) == PDX_OK, "%s", expected.message);
    const long count = allocations, before = live;
    CHECK(count > 0);
    for (failing = 0; failing < count; failing += 1 + count / most) {
        allocations = 0;
        CHECK(call(s, &settings, &result) == PDX_ERROR_MEMORY &&
              strstr(result.message, "allocate"));
        CHECK(call == use_plan || call == take_gradient || live == before);
        pdx_free_result(&result);
        CHECK(live == before);
    }
    failing = -1;
    CHECK(call(s, &settings, &result) == PDX_OK && same_bits(s, &expected, &result));
    pdx_free_result(&result);
    CHECK(live == before);
    volatile double tiny = 1e-300;
    CHECK(tiny / 1e10 > 0); /* no way out left denormals flushed */
    (call == find_barycenter ? check_barycenter : check_result)(s, &settings, &expected);
    pdx_free_result(&expected);
}

static void refuse_threads(const sample *s) {
    const pdx_settings settings = settings_for(0, 3);
    pdx_result expected, result;
    CHECK(pdx_solve(&s->problem, &settings, &expected) == PDX_OK);
    const int helpers = PDX_MIN(3, pdx_usable_cpus()) - 1; /* after a lock and two conditions */
    for (int allowed = 0; helpers && allowed < 3 + helpers; allowed++) {
        thread_parts_left = allowed;
        refused = false;
        CHECK(pdx_solve(&s->problem, &settings, &result) == PDX_OK);
        CHECK(refused && same_bits(s, &expected, &result));
        pdx_free_result(&result);
    }
    thread_parts_left = -1;
    pdx_free_result(&expected);
}

/* The time grows as the square of a solve's allocations, so only the argument "all" fails every one
 * of a long solve. */
int main(int argc, char **argv) {
    const bool all = argc > 1 && !strcmp(argv[1], "all");
    for (int kind = 0; kind < SAMPLE_KINDS; kind++) {
        sample small = new_sample((sample_kind)kind, 3, true);
        sample large = new_sample((sample_kind)kind, LARGE_SIDE, false);
        for (int way = 0; way < COUNT_OF(ways); way++)
            fail_allocations(solve, &small, settings_for(way, 1), all ? LONG_MAX : 200);
        fail_allocations(solve_many, &small, settings_for(ENTROPIC_WAY, 1), all ? LONG_MAX : 200);
        for (int way = 0; way <= ENTROPIC_WAY; way += ENTROPIC_WAY) {
            fail_allocations(solve_twice, &small, settings_for(way, 1), all ? LONG_MAX : 200);
            fail_allocations(solve_batch, &small, settings_for(way, 1), all ? LONG_MAX : 200);
        }
        fail_allocations(solve_many, &small, settings_for(UNBALANCED_WAY, 1), all ? LONG_MAX : 200);
        fail_allocations(use_plan, &small, settings_for(ENTROPIC_WAY, 1), all ? LONG_MAX : 200);
        scratch = new_gradient(&small);
        for (int way = ENTROPIC_WAY; way <= ENTROPIC_WAY + 1; way++)
            fail_allocations(take_gradient, &small, settings_for(way, 1), all ? LONG_MAX : 200);
        free_gradient(&scratch);
        for (int way = 0; way < (kind == DENSE || all ? STAGED_WAYS : 1); way++)
            fail_allocations(solve, &large, settings_for(way, 2), all ? LONG_MAX : 12);
        for (int k = 0; k < COUNT_OF(barycenter_regs); k++)
            fail_allocations(find_barycenter, &small, barycenter_settings(k, 1),
                             all ? LONG_MAX : 60);
        if (kind == DENSE) refuse_threads(&large);
        free_sample(&small);
        free_sample(&large);
    }
    sample grid = new_large_grid();
    fail_allocations(find_barycenter, &grid, barycenter_settings(0, 2), all ? LONG_MAX : 24);
    free_sample(&grid);
    return 0;
}
