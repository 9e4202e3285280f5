/* pdx_scaling_kernels. */

VECTOR void load_entries(const void *k, bool narrow, int64_t at, int live, vd *low, vd *high) {
    if (narrow) {
        *low = vd_widen((const float *)k + at, live);
        *high = vd_widen((const float *)k + at + VD, live - VD);
    } else {
        *low = vd_load((const double *)k + at, live, 0);
        *high = vd_load((const double *)k + at + VD, live - VD, 0);
    }
}

/* The rows in a dense kernel, and what is known about them at compile time. */
typedef struct {
    const void *k;
    int64_t stride;
    int32_t count;
    bool narrow, squared, rough;
} dense_rows;

VECTOR void add_to(double *sums, int live, vd low, vd high) {
    vd_store(sums, live, vd_add(vd_load(sums, live, 0), low));
    vd_store(sums + VD, live - VD, vd_add(vd_load(sums + VD, live - VD, 0), high));
}

VECTOR void add_floats_to(double *sums, int live, vf terms) {
    float lanes[VF];
    vf_store(lanes, VF, terms);
    add_to(sums, live, vd_widen(lanes, VD), vd_widen(lanes + VD, VD));
}

/* The weights of a block's rows in the sums and in the squares. */
typedef struct {
    double sum[PDX_PRODUCT_ROWS], square[PDX_PRODUCT_ROWS];
} block_weights;

/* Takes the dots of `fresh` rows from row i on, and meanwhile spreads the `cached` rows before i
 * with weights w: the rows in the cache are worked on while the next ones arrive from memory. */
VECTOR void block_in_doubles(dense_rows rows, int64_t i, int cached, int fresh,
                             const pdx_product *product, const block_weights *weights) {
    const double *x = product->x;
    double *sums = product->sums, *squares = product->squares;
    vd dots[PDX_PRODUCT_ROWS], w[PDX_PRODUCT_ROWS], square_w[PDX_PRODUCT_ROWS], low, high;
    for (int r = 0; r < PDX_PRODUCT_ROWS; r++) {
        dots[r] = vd_set(0);
        w[r] = vd_set(weights->sum[r]);
        square_w[r] = vd_set(weights->square[r]);
    }
    FOR_LANES(rows.count, VF, {
        const vd x_low = vd_load(x + j, live, 0), x_high = vd_load(x + j + VD, live - VD, 0);
        for (int r = 0; r < fresh; r++) {
            load_entries(rows.k, rows.narrow, (i + r) * rows.stride + j, live, &low, &high);
            dots[r] = vd_fma(high, x_high, vd_fma(low, x_low, dots[r]));
        }
        vd sum_low = vd_set(0), sum_high = sum_low, square_low = sum_low, square_high = sum_low;
        for (int r = 0; r < cached; r++) {
            const int64_t at = (i - cached + r) * rows.stride + j;
            load_entries(rows.k, rows.narrow, at, live, &low, &high);
            sum_low = vd_fma(low, w[r], sum_low);
            sum_high = vd_fma(high, w[r], sum_high);
            if (!rows.squared) continue;
            square_low = vd_fma(vd_mul(low, square_w[r]), low, square_low);
            square_high = vd_fma(vd_mul(high, square_w[r]), high, square_high);
        }
        if (cached) add_to(sums + j, live, sum_low, sum_high);
        if (cached && rows.squared) add_to(squares + j, live, square_low, square_high);
    });
    for (int r = 0; r < fresh; r++) product->dots[i + r] = vd_sum(dots[r]);
}

/* The same with twice the lanes. The sums still grow in float64, so their error does not. */
VECTOR void block_in_floats(dense_rows rows, int64_t i, int cached, int fresh,
                            const pdx_product *product, const block_weights *weights) {
    const double *x = product->x;
    const float *k = (const float *)rows.k + i * rows.stride;
    double *sums = product->sums, *squares = product->squares;
    vf dots[PDX_PRODUCT_ROWS], w[PDX_PRODUCT_ROWS], square_w[PDX_PRODUCT_ROWS];
    for (int r = 0; r < PDX_PRODUCT_ROWS; r++) {
        dots[r] = vf_set(0);
        w[r] = vf_set((float)weights->sum[r]);
        square_w[r] = vf_set((float)weights->square[r]);
    }
    FOR_LANES(rows.count, VF, {
        const vf narrow_x = vf_narrow(vd_load(x + j, live, 0), vd_load(x + j + VD, live - VD, 0));
        for (int r = 0; r < fresh; r++)
            dots[r] = vf_fma(vf_load(k + r * rows.stride + j, live, 0), narrow_x, dots[r]);
        vf sum = vf_set(0), square = sum;
        for (int r = 0; r < cached; r++) {
            const vf entry = vf_load(k + (r - cached) * rows.stride + j, live, 0);
            sum = vf_fma(entry, w[r], sum);
            if (rows.squared) square = vf_fma(vf_mul(entry, square_w[r]), entry, square);
        }
        if (cached) add_floats_to(sums + j, live, sum);
        if (cached && rows.squared) add_floats_to(squares + j, live, square);
    });
    for (int r = 0; r < fresh; r++) product->dots[i + r] = (double)vf_sum(dots[r]);
}

/* One of those, and then the fresh rows' weights replace the cached ones'. */
VECTOR void product_block(dense_rows rows, int64_t i, int cached, int fresh,
                          const pdx_product *product, block_weights *weights) {
    if (rows.rough)
        block_in_floats(rows, i, cached, fresh, product, weights);
    else
        block_in_doubles(rows, i, cached, fresh, product, weights);
    for (int r = 0; r < fresh; r++) {
        const double dot = product->dots[i + r];
        weights->sum[r] = pdx_row_weight(product, i + r, dot);
        if (rows.squared)
            weights->square[r] = pdx_square_weight(product, i + r, dot, weights->sum[r]);
    }
}

VECTOR void product_rows(dense_rows rows, int32_t height, const pdx_product *product) {
    enum {
        BLOCK = PDX_PRODUCT_ROWS
    };
    block_weights weights = {{0}, {0}};
    int64_t i = 0;
    if (!product->sums) {
        for (; i + BLOCK <= height; i += BLOCK) product_block(rows, i, 0, BLOCK, product, &weights);
        for (; i < height; i++) product_block(rows, i, 0, 1, product, &weights);
    } else if (height >= BLOCK) {
        product_block(rows, 0, 0, BLOCK, product, &weights);
        for (i = BLOCK; i + BLOCK <= height; i += BLOCK)
            product_block(rows, i, BLOCK, BLOCK, product, &weights);
        product_block(rows, i, BLOCK, 0, product, &weights);
    }
    for (; i < height; i++) {
        product_block(rows, i, 0, 1, product, &weights);
        product_block(rows, i + 1, 1, 0, product, &weights);
    }
}

KERNEL void product_floats(const float *k, int64_t stride, int32_t rows, int32_t count,
                           const pdx_product *product) {
    if (product->rough && product->squares)
        product_rows((dense_rows){k, stride, count, true, true, true}, rows, product);
    else if (product->rough)
        product_rows((dense_rows){k, stride, count, true, false, true}, rows, product);
    else if (product->squares)
        product_rows((dense_rows){k, stride, count, true, true, false}, rows, product);
    else
        product_rows((dense_rows){k, stride, count, true, false, false}, rows, product);
}

KERNEL void product_doubles(const double *k, int64_t stride, int32_t rows, int32_t count,
                            const pdx_product *product) {
    if (product->squares)
        product_rows((dense_rows){k, stride, count, false, true, false}, rows, product);
    else
        product_rows((dense_rows){k, stride, count, false, false, false}, rows, product);
}

KERNEL void product_listed(const int64_t *start, const int32_t *columns, const double *k,
                           int32_t rows, const pdx_product *shared) {
    const pdx_product product = *shared;
    for (int32_t i = 0; i < rows; i++) {
        const int32_t *at = columns + start[i];
        const double *entries = k + start[i];
        const int64_t count = start[i + 1] - start[i];
        vd dot = vd_set(0);
        FOR_LANES(count, VD, {
            dot = vd_fma(vd_load(entries + j, live, 0), vd_gather(product.x, at + j, live), dot);
        });
        const double total = product.dots[i] = vd_sum(dot);
        if (!product.sums) continue;
        const double w = pdx_row_weight(&product, i, total);
        for (int64_t j = 0; j < count; j++) product.sums[at[j]] += w * entries[j];
        if (!product.squares) continue;
        const double square_w = pdx_square_weight(&product, i, total, w);
        for (int64_t j = 0; j < count; j++)
            product.squares[at[j]] += entries[j] * square_w * entries[j];
    }
}

KERNEL double priced_dot(const double *k, const double *x, const double *c, int32_t count,
                         double *paid) {
    vd dot[2] = {vd_set(0), vd_set(0)}, cost[2] = {vd_set(0), vd_set(0)};
    FOR_LANES(count, 2 * VD, {
        for (int h = 0; h < 2; h++) {
            const int64_t at = j + h * VD;
            const vd mass =
                vd_mul(vd_load(k + at, live - h * VD, 0), vd_load(x + at, live - h * VD, 0));
            const vd finite = vd_min(vd_load(c + at, live - h * VD, 0), vd_set(DBL_MAX));
            dot[h] = vd_add(dot[h], mass);
            cost[h] = vd_fma(mass, finite, cost[h]);
        }
    });
    *paid = vd_sum(vd_add(cost[0], cost[1]));
    return vd_sum(vd_add(dot[0], dot[1]));
}

KERNEL void add_squares(double weight, const double *k, int32_t count, double *squares) {
    FOR_LANES(count, VD, {
        const vd entry = vd_load(k + j, live, 0);
        vd_store(squares + j, live,
                 vd_fma(vd_mul(entry, vd_set(weight)), entry, vd_load(squares + j, live, 0)));
    });
}

#define SCALING_KERNELS                                                                            \
    { product_floats, product_doubles, shared_products, product_listed, priced_dot, add_squares }
