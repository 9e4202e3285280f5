/* The search kernels, at every length up to a few of their widest strides. */
#include "check.h"
#include "kernels/kernels.h"

#define LONGEST 100

/* The test values are multiples of a power of two that keeps this exact until it is narrowed. */
static double minus(double x, double y) { return (double)((long double)x - y); }

static double *costs_with_forbidden_pairs(int count) {
    double *c = uniform_doubles(count, -4, 4);
    for (int j = 0; j < count; j++)
        if (uniform(0, 1) < 0.1) c[j] = INFINITY;
    return c;
}

static void check_row_least(const pdx_search_kernels *search, int count) {
    double *c = costs_with_forbidden_pairs(count), *v = uniform_doubles(count, -4, 4);
    double *buckets = EXACTLY(double, PDX_BUCKETS), least = INFINITY;
    const double returned = search->row_least(c, v, count, buckets);
    for (int bucket = 0; bucket < PDX_BUCKETS; bucket++) {
        double expected = INFINITY;
        for (int j = bucket; j < count; j += PDX_BUCKETS)
            expected = fmin(expected, minus(c[j], v[j]));
        CHECK_CLOSE(buckets[bucket], expected, 0);
        least = fmin(least, expected);
    }
    CHECK_CLOSE(returned, least, 0);
    for (int j = 0; j < count; j++) {
        c[j] = NAN;
        CHECK(isnan(search->row_least(c, v, count, buckets)));
        c[j] = -100 - j;
        CHECK_CLOSE(search->row_least(c, v, count, buckets), minus(c[j], v[j]), 8e-14);
        c[j] = 0;
    }
    free(c), free(v), free(buckets);
}

static int ascending(const void *x, const void *y) {
    return (*(const double *)x > *(const double *)y) - (*(const double *)x < *(const double *)y);
}

static void check_bucket_rank(const pdx_search_kernels *search, bool ties) {
    double *buckets = costs_with_forbidden_pairs(PDX_BUCKETS), sorted[PDX_BUCKETS];
    for (int k = 0; k < PDX_BUCKETS; k++)
        sorted[k] = buckets[k] = ties ? floor(buckets[k]) : buckets[k];
    qsort(sorted, PDX_BUCKETS, sizeof *sorted, ascending);
    for (int rank = 1; rank <= PDX_BUCKETS; rank++)
        CHECK_CLOSE(search->bucket_rank(buckets, rank), sorted[rank - 1], 0);
    free(buckets);
}

static void check_row_below(const pdx_search_kernels *search, int count) {
    double *c = costs_with_forbidden_pairs(count), *v = uniform_doubles(count, -4, 4);
    const double limits[] = {-INFINITY, 0, count ? minus(c[0], v[0]) : 1, INFINITY};
    for (int k = 0; k < COUNT_OF(limits); k++) {
        int expected = 0;
        for (int j = 0; j < count; j++) expected += minus(c[j], v[j]) < limits[k];
        int32_t *found = EXACTLY(int32_t, count);
        CHECK(search->row_below(c, v, count, limits[k], found) == expected);
        for (int j = 0, next = 0; j < count; j++)
            if (minus(c[j], v[j]) < limits[k]) CHECK(found[next++] == j);
        free(found);
    }
    free(c), free(v);
}

static void check_column_least(const pdx_search_kernels *search, int count) {
    double *c = costs_with_forbidden_pairs(count), *before = costs_with_forbidden_pairs(count);
    double *least = EXACTLY(double, count), *labels = EXACTLY(double, count);
    const double u = uniform(-1, 1);
    if (count) before[count / 2] = minus(c[count / 2], u); /* a tie keeps its label */
    for (int j = 0; j < count; j++) least[j] = before[j];
    CHECK(!search->column_least(c, u, 7, count, least, labels));
    for (int j = 0; j < count; j++) {
        CHECK_CLOSE(least[j], fmin(before[j], minus(c[j], u)), 0);
        CHECK_CLOSE(labels[j], minus(c[j], u) < before[j] ? 7 : 0, 0);
    }
    for (int j = 0; j < count; j++) {
        c[j] = NAN;
        CHECK(search->column_least(c, u, 7, count, least, labels));
        c[j] = 0;
    }
    free(c), free(before), free(least), free(labels);
}

static void check_row_range(const pdx_search_kernels *search, int count) {
    double *c = uniform_doubles(count, 1, 2), wide[2] = {-5, 5};
    CHECK(search->row_range(c, count, wide) == 0 && wide[0] == -5 && wide[1] == 5);
    for (int odd = 0; odd < count; odd++) {
        const double kept = c[odd], specials[] = {0, 3, INFINITY, -INFINITY, NAN};
        for (int k = 0; k < COUNT_OF(specials); k++) {
            double range[2] = {INFINITY, -INFINITY}, low = INFINITY, high = -INFINITY;
            c[odd] = specials[k];
            const unsigned flags = search->row_range(c, count, range);
            if (!(c[odd] > -(double)INFINITY)) {
                CHECK(flags & PDX_SAW_INVALID);
                continue;
            }
            for (int j = 0; j < count; j++)
                if (isfinite(c[j])) low = fmin(low, c[j]), high = fmax(high, c[j]);
            CHECK(flags == (isinf(c[odd]) ? PDX_SAW_INFINITY : 0));
            CHECK(range[0] == low && range[1] == high);
        }
        c[odd] = kept;
    }
    free(c);
}

static void check_best_arc(const pdx_search_kernels *search, int count) {
    enum {
        NODES = 13
    };
    int32_t *tail = EXACTLY(int32_t, count), *head = EXACTLY(int32_t, count);
    double *cost = EXACTLY(double, count), *p = uniform_doubles(NODES, -1e3, 1e3);
    for (int k = 0; k < count; k++) {
        tail[k] = (int32_t)uniform(0, NODES);
        head[k] = (int32_t)uniform(0, NODES);
        cost[k] = nextafter(minus(p[tail[k]], p[head[k]]), -INFINITY);
    }
    CHECK(search->best_arc(tail, head, cost, p, count) == -1); /* negative by rounding alone */
    for (int k = 0; k < count; k++) cost[k] += uniform(-1, 1);
    for (int k = 0; k < count; k++) {
        cost[k] -= 3;
        CHECK(search->best_arc(tail, head, cost, p, count) == k);
        cost[k] += 3;
    }
    free(tail), free(head), free(cost), free(p);
}

int main(void) {
    FOR_EACH_ISA {
        const pdx_search_kernels *search = &pdx_current_kernels()->search;
        for (int count = 0; count <= LONGEST; count++) {
            check_row_least(search, count);
            check_bucket_rank(search, count % 2);
            check_row_below(search, count);
            check_column_least(search, count);
            check_row_range(search, count);
            check_best_arc(search, count);
        }
    }
    return 0;
}
