/* The kernels for small problems against plain loops, at every tail length, with ties and
 * infinities. */
#include "check.h"
#include "kernels/kernels.h"

static int padded(int count) { return (count + PDX_TABLE_PAD - 1) / PDX_TABLE_PAD * PDX_TABLE_PAD; }

/* Whole numbers below `levels`, on which all arithmetic is exact; `fill` in the padding. */
static double *drawn(int count, int room, int levels, double fill) {
    double *x = EXACTLY(double, room);
    for (int j = 0; j < room; j++) x[j] = j < count ? floor(uniform(0, levels)) : fill;
    return x;
}

static void check_reduce(const pdx_small_kernels *kernels, double *c, const double *v, int count) {
    double *least = drawn(count, padded(count), 50, INFINITY), *expected = EXACTLY(double, count);
    double u = INFINITY;
    for (int j = 0; j < count; j++) u = fmin(u, c[j] - v[j]);
    for (int j = 0; j < count; j++) expected[j] = fmin(least[j], c[j] - u);
    CHECK(kernels->reduce(c, v, count, least) == u);
    for (int j = 0; j < count; j++) CHECK(least[j] == expected[j]);
    for (int j = 0; j < count; j++) {
        const double kept = c[j];
        c[j] = NAN;
        CHECK(isnan(kernels->reduce(c, v, count, least)));
        c[j] = kept;
    }
    free(least), free(expected);
}

static void check_first_within(const pdx_small_kernels *kernels, const double *c, const double *v,
                               int count) {
    CHECK(kernels->first_within(c, v, count, -1e9) == -1);
    for (int k = 0; k < count; k++) {
        const double limit = fmin(c[k] - v[k], 1e9);
        int first = 0;
        while (c[first] - v[first] > limit) first++;
        CHECK(kernels->first_within(c, v, count, limit) == first);
    }
}

/* Settles the columns one by one, as a search does, until none is left. */
static void check_nearest(const pdx_small_kernels *kernels, const double *c, double *v, int count,
                          int levels) {
    double *label = drawn(count, padded(count), levels, INFINITY), *before = EXACTLY(double, count);
    for (int step = 0; step < count; step++) {
        double least = INFINITY;
        for (int j = 0; j < count; j++) {
            before[j] = label[j];
            least = fmin(least, fmin(label[j], c[j] - step) - v[j]);
        }
        const int32_t nearest = kernels->nearest(c, -step, v, count, label);
        for (int j = 0; j < count; j++) CHECK(label[j] == fmin(before[j], c[j] - step));
        CHECK(nearest >= 0 && nearest < count && label[nearest] - v[nearest] == least);
        v[nearest] = -INFINITY;
    }
    CHECK(kernels->nearest(c, 0, v, count, label) == -1);
    free(label), free(before);
}

static void check_narrow(const pdx_small_kernels *kernels, const double *c, const double *v,
                         int count) {
    float *narrow = EXACTLY(float, padded(count));
    kernels->narrow(c, v, 3, 0.5, count, narrow);
    for (int j = 0; j < padded(count); j++)
        CHECK((double)narrow[j] == (j < count ? (c[j] - v[j] - 3) / 2 : (double)INFINITY));
    free(narrow);
}

static void check_extremes(const pdx_small_kernels *kernels, const double *c, const double *v,
                           int count) {
    const int32_t least = kernels->least(c, v, count);
    float *x = EXACTLY(float, padded(count));
    for (int j = 0; j < padded(count); j++) x[j] = j < count ? (float)-v[j] : 0;
    CHECK(kernels->greatest(x, padded(count)) == -1);
    for (int j = 0; j < count; j++) x[j] = (float)v[j] + 1;
    const int32_t greatest = kernels->greatest(x, padded(count));
    for (int j = 0; j < count; j++)
        CHECK(c[least] - v[least] <= c[j] - v[j] && x[greatest] >= x[j]);
    free(x);
}

static void check_envelope(const pdx_small_kernels *kernels, const double *c, const double *v,
                           int count) {
    double *out = EXACTLY(double, padded(count));
    const double *rows[] = {c, NULL, v}, u[] = {1, 0, -2};
    kernels->envelope(rows, u, (int32_t[]){2, 0}, 2, count, out);
    for (int j = 0; j < count; j++) CHECK(out[j] == fmin(c[j] - 1, v[j] + 2));
    kernels->envelope(rows, u, NULL, 0, count, out);
    CHECK(kernels->least(out, v, count) == -1);
    free(out);
}

/* After two stages the plan has both marginals, and the cross-ratios of half the temperature. */
static void check_cooling(const pdx_small_kernels *kernels, int n, int m) {
    const int width = padded(m);
    float *cost = EXACTLY(float, n *width), *a = EXACTLY(float, n), *b = EXACTLY(float, width);
    const pdx_soft_plan plan = {EXACTLY(float, n *width),
                                n,
                                width,
                                a,
                                b,
                                EXACTLY(float, n),
                                EXACTLY(float, width),
                                EXACTLY(float, width),
                                EXACTLY(float, width)};
    for (int i = 0; i < n; i++) a[i] = 1 / (float)n;
    for (int j = 0; j < width; j++) b[j] = j < m ? 2 * (float)(j + 1) / (float)(m * (m + 1)) : 0;
    for (int j = 0; j < width; j++) plan.dual[j] = 1;
    for (int k = 0; k < n * width; k++)
        plan.kernel[k] = cost[k] = k % width < m ? (float)uniform(0, 1) : INFINITY;
    for (int stage = 0; stage < 2; stage++) {
        kernels->cool(&plan, stage == 0);
        for (int step = 0; step < 80; step++) kernels->extrapolate(&plan, 0.25f);
    }
    for (int i = 0; i < n; i++) {
        const float *row = plan.kernel + i * width, *c = cost + i * width;
        float sum = 0;
        for (int j = 0; j < m; j++) {
            sum += plan.x[i] * row[j] * plan.y[j];
            const float ratio = row[j] * plan.kernel[0] / (row[0] * plan.kernel[j]);
            CHECK(fabsf(logf(ratio) + 2 * (c[j] + cost[0] - c[0] - cost[j])) < 1e-4f);
        }
        CHECK(fabsf(sum / a[i] - 1) < 1e-4f);
    }
    for (int j = 0; j < m; j++) CHECK(fabsf(plan.sums[j] * plan.y[j] / b[j] - 1) < 1e-4f);
    free(cost), free(a), free(b), free(plan.kernel), free(plan.x), free(plan.y), free(plan.sums);
    free(plan.dual);
}

int main(void) {
    FOR_EACH_ISA {
        const pdx_small_kernels *kernels = &pdx_current_kernels()->small;
        for (int count = 1; count <= 3 * PDX_TABLE_PAD + 1; count++)
            for (int levels = 3; levels < 1000; levels *= 17) {
                double *c = drawn(count, count, levels, 0);
                double *v = drawn(count, padded(count), levels, 0);
                for (int j = 2; j < count; j += 5) c[j] = INFINITY;
                check_reduce(kernels, c, v, count);
                check_first_within(kernels, c, v, count);
                check_narrow(kernels, c, v, count);
                check_extremes(kernels, c, v, count);
                check_envelope(kernels, c, v, count);
                check_nearest(kernels, c, v, count, levels);
                free(c), free(v);
            }
        for (int n = 1; n < 20; n += 3) check_cooling(kernels, n, 2 * n + 1);
    }
    return 0;
}
