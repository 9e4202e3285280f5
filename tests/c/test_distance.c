/* The distance kernels against long double, near the origin and far from it. */
#include "check.h"
#include "kernels/kernels.h"

static long double distance(pdx_metric metric, int dimension, const double *x, const double *y) {
    long double sum = 0;
    for (int d = 0; d < dimension; d++) {
        const long double difference = (long double)x[d] - y[d];
        sum += metric == PDX_CITYBLOCK ? fabsl(difference) : difference * difference;
    }
    return metric == PDX_EUCLIDEAN ? sqrtl(sum) : metric == PDX_COSINE ? sum / 2 : sum;
}

static void check_tile(pdx_metric metric, int dimension, int rows, int panels, double centre) {
    const pdx_distance_kernels *kernels = &pdx_current_kernels()->distance;
    const int count = panels * PDX_PANEL, stride = count + 3;
    double *y = uniform_doubles(count * dimension, centre - 1, centre + 1);
    double *x = uniform_doubles(rows * dimension, centre - 1, centre + 1);
    double *packed = EXACTLY(double, count *dimension);
    double *out = EXACTLY(double, (rows - 1) * stride + count);
    const double **starts = EXACTLY(const double *, rows);
    for (int r = 0; r < rows; r++) starts[r] = x + r * dimension;
    for (int d = 0; d < dimension; d++) {
        x[d] = y[d]; /* a repeated point is at exactly zero */
        for (int j = 0; j < count; j++)
            packed[(j / PDX_PANEL * dimension + d) * PDX_PANEL + j % PDX_PANEL] =
                y[j * dimension + d];
    }
    kernels->rows(metric, dimension, starts, rows, packed, panels, out, stride);
    for (int r = 0; r < rows; r++) {
        for (int j = 0; j < count; j++) {
            const double found = out[r * stride + j], *point = y + j * dimension;
            const long double expected = distance(metric, dimension, starts[r], point);
            CHECK_CLOSE(found, expected, 1.2e-16L * (dimension + 3) * expected);
            CHECK_CLOSE(kernels->pair(metric, dimension, starts[r], point), found, 0);
        }
        for (int j = count; r < rows - 1 && j < stride; j++) CHECK(out[r * stride + j] == 0);
    }
    free(y), free(x), free(packed), free(out), free(starts);
}

/* Pair k is a distance of about 2^-k apart, so the first are trusted and the last are not. */
static void check_block(pdx_metric metric, int dimension) {
    const pdx_distance_kernels *kernels = &pdx_current_kernels()->distance;
    const int size = PDX_PANEL * dimension;
    double *x = uniform_doubles(2 * size, -1, 1), *y = x + size,
           *packed = EXACTLY(double, 2 * size);
    double squares[2 * PDX_PANEL] = {0}, out[PDX_PANEL * PDX_PANEL];
    for (int k = 0; k < size; k++) y[k] = x[k] + ldexp(y[k], -(k / dimension));
    for (int k = 0; k < 2 * size; k++) {
        packed[k / size * size + k % dimension * PDX_PANEL + k % size / dimension] = x[k];
        squares[k / dimension] += x[k] * x[k];
    }
    CHECK(!kernels->block(metric, dimension, (pdx_panel){packed, squares},
                          (pdx_panel){packed + size, squares + PDX_PANEL}, out, PDX_PANEL));
    for (int i = 0; i < PDX_PANEL; i++)
        for (int j = 0; j < PDX_PANEL; j++) {
            const double found = out[i * PDX_PANEL + j], *p = x + i * dimension,
                         *q = y + j * dimension;
            const long double expected = distance(metric, dimension, p, q);
            CHECK(found ==
                  kernels->block_entry(metric, dimension, (pdx_panel){packed + i, squares + i},
                                       (pdx_panel){packed + size + j, squares + PDX_PANEL + j}));
            CHECK(i == j || found >= 0);
            if (found != -1) CHECK_CLOSE(found, expected, 6e-14L * expected);
            CHECK_CLOSE(kernels->close_pair(metric, dimension, p, q), expected, 2e-15L * expected);
        }
    free(x), free(packed);
}

int main(void) {
    FOR_EACH_ISA {
        for (int metric = PDX_SQEUCLIDEAN; metric <= PDX_COSINE; metric++)
            for (int dimension = 1; dimension <= 35; dimension++)
                for (int k = 0; k < 4; k++)
                    check_tile((pdx_metric)metric, dimension, k % 2 ? PDX_DISTANCE_ROWS : 1,
                               1 + dimension % 3, k / 2 * 1e9);
        for (int dimension = 24; dimension < 200; dimension += 5)
            check_block((pdx_metric[]){PDX_SQEUCLIDEAN, PDX_EUCLIDEAN, PDX_COSINE}[dimension % 3],
                        dimension);
    }
    return 0;
}
