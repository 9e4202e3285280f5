/* The scaling products against long double, at every tail length and height of a block. */
#include "check.h"
#include "kernels/kernels.h"

#define LONGEST 40
#define TOLERANCE 1e-14L
#define TALLEST (3 * PDX_PRODUCT_ROWS + 1)

typedef enum {
    ROUGH_FLOATS,
    FLOATS,
    DOUBLES,
    LISTED
} form;

/* The entries are floats, so every form holds the same matrix. Row 2 is all zero. */
static float *random_matrix(int rows, int count, int stride) {
    float *k = uniform_floats(rows ? (rows - 1) * stride + count : 0, 0, 1);
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < count; j++)
            if (i == 2 || uniform(0, 1) < 0.3) k[i * stride + j] = 0;
    return k;
}

static void apply(form stored, const float *k, int rows, int count, int stride,
                  const pdx_product *product) {
    const pdx_scaling_kernels *scaling = &pdx_current_kernels()->scaling;
    const int size = rows ? (rows - 1) * stride + count : 0;
    double *values = EXACTLY(double, size);
    int32_t *columns = EXACTLY(int32_t, size);
    int64_t *start = EXACTLY(int64_t, rows + 1), used = 0;
    if (stored <= FLOATS) {
        scaling->floats(k, stride, rows, count, product);
    } else if (stored == DOUBLES) {
        for (int at = 0; at < size; at++) values[at] = k[at];
        scaling->doubles(values, stride, rows, count, product);
    } else {
        for (int i = 0; i < rows; start[++i] = used)
            for (int j = count - 1; j >= 0; j--)
                if (k[i * stride + j] > 0) values[used] = k[i * stride + j], columns[used++] = j;
        scaling->listed(start, columns, values, rows, product);
    }
    free(values), free(columns), free(start);
}

static void check_product(form stored, int rows, int count, bool divide, bool squared,
                          double softness) {
    const int stride = count + 3;
    const long double tolerance = stored == ROUGH_FLOATS ? 1e-6L : TOLERANCE;
    float *k = random_matrix(rows, count, stride);
    double *x = uniform_doubles(count, 0.1, 2), *weights = uniform_doubles(rows, 0.1, 2);
    double *dots = uniform_doubles(rows, -9, -8);
    double *sums = uniform_doubles(count, 0, 1), *squares = uniform_doubles(count, 0, 1);
    long double expected_sums[LONGEST], expected_squares[LONGEST];
    for (int j = 0; j < count; j++) expected_sums[j] = sums[j], expected_squares[j] = squares[j];
    apply(stored, k, rows, count, stride,
          &(pdx_product){x, weights, dots, sums, divide, .squares = squared ? squares : NULL,
                         .softness = softness, .rough = stored == ROUGH_FLOATS});

    for (int i = 0; i < rows; i++) {
        const float *row = k + i * stride;
        long double dot = 0;
        for (int j = 0; j < count; j++) dot += (long double)row[j] * x[j];
        CHECK_CLOSE(dots[i], dot, tolerance * dot);
        for (int j = 0; j < count && dot > 0; j++) {
            const long double w =
                divide ? weights[i] * powl(dot, softness) / dot : weights[i] * dot;
            expected_sums[j] += w * row[j];
            if (squared) expected_squares[j] += w / dot * row[j] * row[j];
        }
    }
    for (int j = 0; j < count; j++) {
        CHECK_CLOSE(sums[j], expected_sums[j], tolerance * expected_sums[j]);
        CHECK_CLOSE(squares[j], expected_squares[j], tolerance * expected_squares[j]);
    }
    free(k), free(x), free(weights), free(dots), free(sums), free(squares);
}

/* Products that share their reads give what each gives alone. */
static void check_shared(int rows, int count, int together) {
    const pdx_scaling_kernels *scaling = &pdx_current_kernels()->scaling;
    const int stride = count + 3;
    double *k = uniform_doubles(rows ? (rows - 1) * stride + count : 0, 0, 1);
    pdx_product products[PDX_SHARED_PRODUCTS];
    for (int p = 0; p < together; p++)
        products[p] =
            (pdx_product){uniform_doubles(count, 0.1, 2), uniform_doubles(rows, 0.1, 2),
                          EXACTLY(double, rows), EXACTLY(double, count), .divide = p != 1};
    scaling->shared(k, stride, rows, count, products, together);
    for (int p = 0; p < together; p++) {
        double dots[TALLEST], sums[LONGEST] = {0};
        pdx_product alone = products[p];
        alone.dots = dots, alone.sums = sums;
        scaling->doubles(k, stride, rows, count, &alone);
        for (int i = 0; i < rows; i++)
            CHECK_CLOSE(products[p].dots[i], dots[i], TOLERANCE * dots[i]);
        for (int j = 0; j < count; j++)
            CHECK_CLOSE(products[p].sums[j], sums[j], TOLERANCE * sums[j]);
        free((void *)alone.x), free((void *)alone.weights);
        free(products[p].dots), free(products[p].sums);
    }
    free(k);
}

int main(void) {
    FOR_EACH_ISA {
        for (int together = 2; together <= PDX_SHARED_PRODUCTS; together++)
            for (int rows = 0; rows <= TALLEST; rows++)
                for (int count = 0; count <= LONGEST; count++) check_shared(rows, count, together);
        for (form stored = ROUGH_FLOATS; stored <= LISTED; stored++)
            for (int rows = 0; rows <= TALLEST; rows++)
                for (int count = 0; count <= LONGEST; count++) {
                    check_product(stored, rows, count, false, false, 0);
                    check_product(stored, rows, count, true, false, 0);
                    check_product(stored, rows, count, true, true, 0);
                    check_product(stored, rows, count, true, true, 0.3);
                }
    }
    return 0;
}
