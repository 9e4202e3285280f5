/* Cross approximation, against every entry of the matrix that it stands for. */
#include "check.h"
#include "kernels/kernels.h"
#include "linalg/low_rank.h"

typedef struct {
    const double *places[2];
    int32_t size[2], most_terms;
    bool reachable; /* that many terms are enough */
} clouds;

static double gaussian(double x, double y) { return exp(-4 * (x - y) * (x - y)); }

static void read_entries(const void *context, int side, int32_t across, int32_t first,
                         int32_t count, double *out) {
    const clouds *c = context;
    for (int32_t k = 0; k < count; k++)
        out[k] = gaussian(c->places[side][first + k], c->places[!side][across]);
}

static void check_approximation(pdx_runtime *rt, void *argument) {
    const clouds *c = argument;
    const double enough = 1e-9;
    const pdx_entries entries = {{c->size[0], c->size[1]}, read_entries, c};
    pdx_low_rank matrix = pdx_cross_approximate(rt, &entries, enough, c->most_terms);
    CHECK(matrix.rank <= c->most_terms && (matrix.error <= enough) == c->reachable);
    for (int side = 0; side < 2 && c->reachable; side++) {
        double *x = uniform_doubles(c->size[!side], -1, 1), *out = EXACTLY(double, c->size[side]);
        pdx_low_rank_multiply(rt, &matrix, side, x, out);
        for (int32_t i = 0; i < c->size[side]; i++) {
            double expected = 0;
            for (int32_t j = 0; j < c->size[!side]; j++)
                expected += gaussian(c->places[side][i], c->places[!side][j]) * x[j];
            CHECK_CLOSE(out[i], expected, 10 * enough * c->size[!side]);
        }
        free(x), free(out);
    }
    pdx_free_low_rank(rt, &matrix);
}

int main(void) {
    const int32_t sizes[][2] = {{1, 1}, {2, 7}, {2100, 90}, {60, 3100}};
    for (int k = 0; k < 2 * COUNT_OF(sizes); k++) {
        const int32_t n = sizes[k / 2][0], m = sizes[k / 2][1];
        double *x = uniform_doubles(n, 0, 1), *y = uniform_doubles(m, 0, 1);
        /* A second cluster, of which the first one's rows and columns show nothing. */
        for (int32_t i = 1; i < n; i += 2) x[i] += 50;
        for (int32_t j = 1; j < m; j += 2) y[j] += 50;
        clouds c = {{x, y}, {n, m}, k % 2 ? 60 : 1, k % 2};
        const pdx_control control = {.threads = 3};
        CHECK(pdx_guarded(pdx_current_kernels(), &control, NULL, NULL, check_approximation, &c) ==
              PDX_OK);
        free(x), free(y);
    }
    return 0;
}
