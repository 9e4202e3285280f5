/* The restarted method's kernels against long double, at every tail length. */
#include "check.h"
#include "kernels/kernels.h"

#define LONGEST 140 /* `pick` works in blocks of 64 */
#define ROUNDING 1.2e-7L

typedef const pdx_extragradient_kernels *kernels;

/* `size` bounds the terms of the exponent, whose rounding is a relative error of the result. */
static void check_exponential(float actual, long double x, long double size) {
    const long double doubt = 2 * ROUNDING * size;
    if (fabsl(x - PDX_EXPF_FLOOR) < doubt) return;
    const long double expected = x > PDX_EXPF_FLOOR ? expl(fminl(x, PDX_EXPF_CAP)) : 0;
    CHECK_CLOSE(actual, expected, (PDX_ROUGH_EXP_ERROR + doubt) * expected);
}

static void check_weigh(kernels k, int count, double alpha) {
    /* A large common part must cancel before anything is rounded to float. */
    double *c = uniform_doubles(count, 1e6, 1e6 + 1), *v = uniform_doubles(count, 1e6, 1e6 + 1);
    float *out = EXACTLY(float, count);
    for (int j = 0; j < count; j++)
        if (uniform(0, 1) < 0.1) c[j] = INFINITY;
    const double u = uniform(-0.3, 0.3);
    const float total = k->weigh(c, v, u, alpha, count, out);
    long double sum = 0;
    for (int j = 0; j < count; j++) {
        const long double x = ((long double)v[j] - c[j] + u) * alpha;
        check_exponential(out[j], x, fminl(fabsl(x), 100));
        sum += out[j];
    }
    CHECK_CLOSE(total, sum, count * ROUNDING * sum);
    free(c), free(v), free(out);
}

static void check_pick(kernels k, int count, float scale) {
    float *x = uniform_floats(count, 0, 1), *rates = uniform_floats(count, 0, 2);
    float *noise = uniform_floats(count, 1e-6, 1), *sums = EXACTLY(float, count);
    int32_t *found = EXACTLY(int32_t, count), next = 0;
    for (int j = 0; j < count; j++) sums[j] = 1;
    const int32_t size = k->pick(x, scale, 1, rates, noise, count, sums, found);
    for (int j = 0; j < count; j++) {
        const long double mass = (long double)scale * x[j], chance = mass * fmaxl(rates[j], 1);
        const bool listed = next < size && found[next] == j;
        next += listed;
        CHECK(listed == (chance > noise[j]) || fabsl(chance - noise[j]) < ROUNDING);
        CHECK_CLOSE(sums[j], 1 + mass, ROUNDING * (1 + mass));
    }
    CHECK(next == size);
    free(x), free(rates), free(noise), free(sums), free(found);
}

static void check_decay(kernels k, int count, float time) {
    float *level = uniform_floats(count, -3, 3), *slope = uniform_floats(count, -1, 1);
    float *out = EXACTLY(float, count);
    k->decay(level, slope, time, count, out);
    for (int j = 0; j < count; j++) {
        const long double fall = (long double)time * slope[j];
        check_exponential(out[j], level[j] - fall, 3 + fabsl(fall));
    }
    free(level), free(slope), free(out);
}

static void check_add(kernels k, int count) {
    float *x = uniform_floats(count, -1, 1), *sums = EXACTLY(float, count);
    for (int j = 0; j < count; j++) sums[j] = (float)j;
    k->add(x, count, sums);
    for (int j = 0; j < count; j++) CHECK_CLOSE(sums[j], (long double)x[j] + j, ROUNDING * j);
    free(x), free(sums);
}

/* Three rows out of order, the middle one empty, over scattered columns. */
static void check_marginals(kernels k, int count) {
    enum {
        WIDTH = 151
    };
    int32_t index[] = {2, 0, 1}, counts[] = {count, 0, count / 3};
    const int size = count + count / 3;
    const pdx_sampled_rows rows = {3, index, counts, EXACTLY(int32_t, size),
                                   uniform_floats(size, 0, 1)};
    for (int at = 0; at < size; at++) rows.columns[at] = at * 37 % WIDTH;
    float *row_scale = uniform_floats(3, 0.5, 2), *column_scale = uniform_floats(WIDTH, 0.5, 2);
    float *row_sums = uniform_floats(3, 5, 6), *column_sums = uniform_floats(WIDTH, 0, 1);
    long double expected[WIDTH];
    for (int j = 0; j < WIDTH; j++) expected[j] = column_sums[j];
    k->marginals(&rows, row_scale, column_scale, row_sums, column_sums);
    for (int r = 0, at = 0; r < 3; r++) {
        long double sum = 0;
        for (const int end = at + counts[r]; at < end; at++) {
            const long double x = (long double)rows.values[at] * row_scale[index[r]];
            sum += x * column_scale[rows.columns[at]];
            expected[rows.columns[at]] += x;
        }
        CHECK_CLOSE(row_sums[r], sum, (2 + count) * ROUNDING * sum);
    }
    for (int j = 0; j < WIDTH; j++)
        CHECK_CLOSE(column_sums[j], expected[j], 4 * ROUNDING * expected[j]);
    free(rows.columns), free(rows.values), free(row_scale), free(column_scale);
    free(row_sums), free(column_sums);
}

static long double box_dual(long double pull, long double sums) {
    return sums > PDX_EMPTY_LINE ? fmaxl(-1, fminl(pull / (2 * sums), 1)) : 0;
}

static void check_proximal_step(kernels k, int count) {
    pdx_lines lines = {count, 0.7f, 2.5f, .target = NULL};
    float **positive[] = {&lines.target, &lines.sums, &lines.sums_at, &lines.scale_at};
    float **signed_[] = {&lines.log, &lines.y, &lines.log_at, &lines.y_at, &lines.pull};
    for (int at = 0; at < COUNT_OF(positive); at++) *positive[at] = uniform_floats(count, 0.1, 1);
    for (int at = 0; at < COUNT_OF(signed_); at++) *signed_[at] = uniform_floats(count, -1, 1);
    for (int j = 0; j < count; j += 5) lines.sums_at[j] = 0;

    k->primal_step(&lines);
    long double unscaled[LONGEST];
    for (int j = 0; j < count; j++) {
        const long double y = lines.y[j], sums = unscaled[j] = lines.sums_at[j];
        const long double pull = 2 * y * lines.sums[j] + lines.step * (sums - lines.target[j]);
        const long double guess = box_dual(pull, sums);
        const long double move = y * y - guess * guess - (long double)lines.step * lines.y_at[j];
        CHECK_CLOSE(lines.pull[j], pull, 4 * ROUNDING);
        CHECK_CLOSE(lines.log_at[j], lines.log[j] + move / lines.entropy, 30 * ROUNDING);
        check_exponential(lines.scale_at[j], lines.log_at[j], 2);
    }
    k->dual_step(&lines, 0.75f);
    for (int j = 0; j < count; j++) {
        CHECK_CLOSE(lines.sums_at[j], 0.75L * unscaled[j], ROUNDING);
        CHECK_CLOSE(lines.y_at[j], box_dual(lines.pull[j], 0.75L * unscaled[j]), 2 * ROUNDING);
    }
    for (int at = 0; at < COUNT_OF(positive); at++) free(*positive[at]);
    for (int at = 0; at < COUNT_OF(signed_); at++) free(*signed_[at]);
}

int main(void) {
    /* The largest takes entries past both ends of float. */
    const float factors[] = {0.01f, 1, 30, 300};
    FOR_EACH_ISA {
        const kernels k = &pdx_current_kernels()->extragradient;
        for (int count = 0; count <= LONGEST; count++) {
            for (int at = 0; at < COUNT_OF(factors); at++) {
                check_weigh(k, count, factors[at]);
                check_pick(k, count, factors[at]);
                check_decay(k, count, factors[at]);
            }
            check_add(k, count);
            check_marginals(k, count);
            check_proximal_step(k, count);
        }
    }
    return 0;
}
