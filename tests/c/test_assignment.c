/* The assignment kernels against plain loops, at every tail length, with ties and infinities. */
#include "check.h"
#include "kernels/kernels.h"

static int padded(int count) {
    return (count + PDX_ASSIGNMENT_PAD - 1) / PDX_ASSIGNMENT_PAD * PDX_ASSIGNMENT_PAD;
}

/* Whole numbers below `levels`, on which all arithmetic is exact; `fill` in the padding. */
static double *drawn(int count, int room, int levels, double fill) {
    double *x = EXACTLY(double, room);
    for (int j = 0; j < room; j++) x[j] = j < count ? floor(uniform(0, levels)) : fill;
    return x;
}

static void check_reduce(const pdx_assignment_kernels *kernels, double *c, const double *v,
                         int count) {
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

static void check_first_within(const pdx_assignment_kernels *kernels, const double *c,
                               const double *v, int count) {
    CHECK(kernels->first_within(c, v, count, -1e9) == -1);
    for (int k = 0; k < count; k++) {
        const double limit = fmin(c[k] - v[k], 1e9);
        int first = 0;
        while (c[first] - v[first] > limit) first++;
        CHECK(kernels->first_within(c, v, count, limit) == first);
    }
}

/* Settles the columns one by one, as a search does, until none is left. */
static void check_nearest(const pdx_assignment_kernels *kernels, const double *c, double *v,
                          int count, int levels) {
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

/* Raises the winner's price past the second best each time, so that every column gets its turn. */
static void check_bids(const pdx_assignment_kernels *kernels, const double *c, const double *v,
                       int count) {
    float *narrow = EXACTLY(float, padded(count)), *price = EXACTLY(float, padded(count));
    kernels->narrow(c, v, 3, 0.5, count, narrow);
    for (int j = 0; j < padded(count); j++)
        CHECK((double)narrow[j] == (j < count ? (c[j] - v[j] - 3) / 2 : (double)INFINITY));
    for (int round = 0; round < count; round++) {
        const pdx_bid bid = kernels->bid(narrow, price, count);
        CHECK(bid.column >= 0 && bid.column < count);
        float second = INFINITY;
        for (int j = 0; j < count; j++)
            if (j != bid.column) second = fminf(second, narrow[j] + price[j]);
        CHECK(bid.margin >= 0 && bid.margin == second - (narrow[bid.column] + price[bid.column]));
        price[bid.column] += 1000;
    }
    free(narrow), free(price);
}

int main(void) {
    FOR_EACH_ISA {
        const pdx_assignment_kernels *kernels = &pdx_current_kernels()->assignment;
        for (int count = 1; count <= 3 * PDX_ASSIGNMENT_PAD + 1; count++)
            for (int levels = 3; levels < 1000; levels *= 17) {
                double *c = drawn(count, count, levels, 0);
                double *v = drawn(count, padded(count), levels, 0);
                for (int j = 2; j < count; j += 5) c[j] = INFINITY;
                check_reduce(kernels, c, v, count);
                check_first_within(kernels, c, v, count);
                check_bids(kernels, c, v, count);
                check_nearest(kernels, c, v, count, levels);
                free(c), free(v);
            }
    }
    return 0;
}
