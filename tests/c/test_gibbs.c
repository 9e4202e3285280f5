/* The Gibbs kernels against long double, at every tail length. */
#include "check.h"
#include "kernels/kernels.h"

#define LONGEST 70

static long double exponent(const pdx_gibbs_row *row, int j) {
    if (isinf(row->c[j])) return -INFINITY;
    return ((long double)row->v[j] - row->c[j] + row->u) * row->alpha + row->s + row->t[j];
}

static long double entry(const pdx_gibbs_row *row, int j, long double floor, long double cap) {
    const long double x = exponent(row, j);
    return x > floor ? expl(fminl(x, cap)) : 0;
}

/* An error of d in an exponent is a relative error of d in its entry. */
static long double exponent_size(const pdx_gibbs_row *row) {
    return 8 + 3 * row->alpha + fabs(row->s);
}

static void check_double_kernels(const pdx_gibbs_kernels *gibbs, const pdx_gibbs_row *row) {
    const long double tolerance = 1e-15L * exponent_size(row);
    double *out = EXACTLY(double, row->count), *sums = EXACTLY(double, row->count), cost = 0;
    const double written = gibbs->row(row, out), added = gibbs->accumulate(row, sums, &cost);
    CHECK_CLOSE(gibbs->accumulate(row, sums, NULL), added, 0);
    gibbs->accumulate(row, sums, &cost);
    long double sum = 0, paid = 0, peak = -INFINITY;
    for (int j = 0; j < row->count; j++) {
        const long double expected = entry(row, j, PDX_EXP_FLOOR, PDX_EXP_CAP);
        CHECK_CLOSE(out[j], expected, tolerance * expected);
        CHECK_CLOSE(sums[j], 3 * expected, 3 * tolerance * expected);
        sum += expected;
        paid += expected > 0 ? expected * row->c[j] : 0;
        peak = fmaxl(peak, exponent(row, j));
    }
    CHECK_CLOSE(written, sum, tolerance * sum);
    CHECK_CLOSE(added, sum, tolerance * sum);
    CHECK_CLOSE(cost, 2 * paid, 2 * tolerance * sum);
    CHECK_CLOSE(gibbs->peak(row), peak, tolerance);
    free(out), free(sums);
}

static void check_float_kernel(const pdx_gibbs_kernels *gibbs, const pdx_gibbs_row *row) {
    float *out = EXACTLY(float, row->count);
    gibbs->row_float(row, out);
    for (int j = 0; j < row->count; j++) {
        const long double expected = entry(row, j, PDX_EXPF_FLOOR, PDX_EXPF_CAP);
        const long double size = fminl(fabsl(exponent(row, j)), -PDX_EXPF_FLOOR);
        CHECK_CLOSE(out[j], expected, (4e-7L + 6e-8L * size) * expected);
    }
    free(out);
}

int main(void) {
    /* The larger weights and shifts take entries past both ends of float and of double. */
    const double alphas[] = {0, 1, 60, 500}, shifts[] = {0, -80, -700, 678};
    FOR_EACH_ISA {
        for (int count = 0; count <= LONGEST; count++)
            for (int k = 0; k < 16; k++) {
                double *c = uniform_doubles(count, -1, 1), *v = uniform_doubles(count, -1, 1);
                double *t = uniform_doubles(count, -3, 3);
                for (int j = 0; j < count; j++) {
                    if (uniform(0, 1) < 0.1) c[j] = INFINITY;
                    if (uniform(0, 1) < 0.1) t[j] = -INFINITY;
                }
                const pdx_gibbs_row row = {c,    v, t, uniform(-1, 1), shifts[k % 4], alphas[k / 4],
                                           count};
                check_double_kernels(&pdx_current_kernels()->gibbs, &row);
                check_float_kernel(&pdx_current_kernels()->gibbs, &row);
                free(c), free(v), free(t);
            }
    }
    return 0;
}
