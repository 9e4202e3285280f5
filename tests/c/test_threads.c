/* Solves that are large enough for threads, and for every stage. */
#include "problems.h"

/* ThreadSanitizer is slow, and has nothing to find in work on one thread. */
#ifdef __SANITIZE_THREAD__
#define ONLY_RACES true
#else
#define ONLY_RACES false
#endif

static void check_no_time(const sample *s, int way) {
    pdx_settings settings = settings_for(way, 2);
    pdx_result result;
    settings.time_limit = 0;
    must_solve(s, &settings, &result);
    check_result(s, &settings, &result);
    pdx_free_result(&result);
}

/* The Makefile lets the pool run more workers than there are CPUs. */
static const int thread_counts[] = {3, 8, 64};

static void check_threads(const sample *s, int way, int threads) {
    pdx_settings one = settings_for(way, 1), several = settings_for(way, threads);
    if (ways[way].max_passes > 0) one.max_passes = several.max_passes = 8;
    pdx_result serial, parallel;
    must_solve(s, &several, &parallel);
    if (!ONLY_RACES) {
        must_solve(s, &one, &serial);
        check_result(s, &several, &parallel);
        CHECK_THAT(same_bits(s, &serial, &parallel), "%s", serial.method);
        pdx_free_result(&serial);
    }
    pdx_free_result(&parallel);
}

/* So many points that the simplex pivots in parts, and dual extrapolation corrects long waves.
 * There is no matrix to check against: the certificate and the serial solve stand in for it. */
static void check_many_points(int count, int threads) {
    sample s = {{.cost = {PDX_POINTS, count, count, .dimension = 2}}, NULL};
    s.problem.cost.x = uniform_doubles(2 * count, 0, 1);
    s.problem.cost.y = uniform_doubles(2 * count, 0.1, 0.9);
    s.problem.a = sample_weights(count, false, false);
    s.problem.b = sample_weights(count, false, false);
    const pdx_settings one = settings_for(0, 1), several = settings_for(0, threads);
    pdx_result serial, parallel;
    must_solve(&s, &several, &parallel);
    CHECK(parallel.status == PDX_OPTIMAL);
    if (!ONLY_RACES) {
        must_solve(&s, &one, &serial);
        CHECK(same_bits(&s, &serial, &parallel));
        pdx_free_result(&serial);
    }
    pdx_free_result(&parallel);
    free_sample(&s);
}

int main(void) {
    check_many_points(8300, 3);
    check_many_points(2100, 8);
    check_many_points(1100, 64);
    for (int kind = 0; kind < SAMPLE_KINDS; kind++) {
        sample large = new_sample((sample_kind)kind, LARGE_SIDE, kind % 2);
        for (int way = 0; way < COUNT_OF(ways); way++)
            if (way < STAGED_WAYS || kind == DENSE)
                check_threads(&large, way, thread_counts[(kind + way) % COUNT_OF(thread_counts)]);
        for (int way = 0; way < STAGED_WAYS && !ONLY_RACES; way++) check_no_time(&large, way);
        free_sample(&large);
    }
    return 0;
}
