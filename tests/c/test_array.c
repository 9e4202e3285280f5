/* The array kernels against long double, at every tail length. */
#include "check.h"
#include "kernels/kernels.h"

#define LONGEST 100

static void check_dot(const pdx_array_kernels *array, int count) {
    double *x = uniform_doubles(count, -1, 1), *y = uniform_doubles(count, -1, 1);
    long double expected = 0;
    for (int j = 0; j < count; j++) {
        if (uniform(0, 1) < 0.1)
            x[j] = 0, y[j] = INFINITY;
        else
            expected += (long double)x[j] * y[j];
    }
    CHECK_CLOSE(array->dot(x, y, count), expected, 2e-16 * count);
    free(x), free(y);
}

static void check_axpy(const pdx_array_kernels *array, int count) {
    double *x = uniform_doubles(count, -1, 1), *before = uniform_doubles(count, -1, 1);
    double *y = EXACTLY(double, count);
    for (int j = 0; j < count; j++) y[j] = before[j];
    array->axpy(-0.75, x, count, y);
    for (int j = 0; j < count; j++) CHECK_CLOSE(y[j], before[j] - 0.75L * x[j], 2e-16);
    free(x), free(before), free(y);
}

static void check_exp(const pdx_array_kernels *array, int count, double reach) {
    const double edges[] = {-INFINITY, NAN, PDX_EXP_FLOOR, 0, PDX_EXP_CAP, 1e300, INFINITY};
    double *x = uniform_doubles(count, -reach, reach), *out = EXACTLY(double, count);
    for (int k = 0; count && k < COUNT_OF(edges); k++) x[(int)uniform(0, count)] = edges[k];
    array->exp(x, count, out);
    for (int j = 0; j < count; j++) {
        const long double expected = x[j] > PDX_EXP_FLOOR ? expl(fmin(x[j], PDX_EXP_CAP)) : 0;
        CHECK_CLOSE(out[j], expected, 6e-16L * expected);
    }
    free(x), free(out);
}

static void check_log(const pdx_array_kernels *array, int count, double reach) {
    const double edges[] = {0, 5e-324, 1e-310, 1 - 0x1p-53, 1, 1 + 0x1p-52, 1.7e308, INFINITY};
    double *x = uniform_doubles(count, -reach, reach), *out = EXACTLY(double, count);
    for (int j = 0; j < count; j++) x[j] = exp(x[j]);
    for (int k = 0; count && k < COUNT_OF(edges); k++) x[(int)uniform(0, count)] = edges[k];
    array->log(x, count, out);
    for (int j = 0; j < count; j++) {
        const long double expected = logl(x[j]);
        CHECK_CLOSE(out[j], expected, isfinite(expected) ? 6e-16L * fabsl(expected) : 0);
    }
    free(x), free(out);
}

static void check_widen(const pdx_array_kernels *array, int count) {
    float *x = uniform_floats(count, -1e30, 1e30);
    double *out = EXACTLY(double, count);
    if (count) x[0] = 1e-42f, x[count / 2] = INFINITY;
    array->widen(x, count, out);
    for (int j = 0; j < count; j++) CHECK_CLOSE(out[j], x[j], 0);
    free(x), free(out);
}

static void check_gather(const pdx_array_kernels *array, int count) {
    double *x = uniform_doubles(37, -1, 1), *out = EXACTLY(double, count);
    int32_t *at = EXACTLY(int32_t, count);
    for (int j = 0; j < count; j++) at[j] = (int32_t)uniform(0, 37);
    array->gather(x, at, count, out);
    for (int j = 0; j < count; j++) CHECK_CLOSE(out[j], x[at[j]], 0);
    free(x), free(out), free(at);
}

int main(void) {
    FOR_EACH_ISA {
        const pdx_array_kernels *array = &pdx_current_kernels()->array;
        for (int count = 0; count <= LONGEST; count++) {
            check_dot(array, count);
            check_axpy(array, count);
            check_exp(array, count, 2);
            check_exp(array, count, 800);
            check_log(array, count, 1);
            check_log(array, count, 700);
            check_widen(array, count);
            check_gather(array, count);
        }
    }
    return 0;
}
