/* pdx_scaling_kernels. */

VECTOR double product_weight(const pdx_product *product, int64_t i, double dot) {
    product->dots[i] = dot;
    if (!product->divide) return product->weights[i] * dot;
    return dot > 0 ? product->weights[i] / dot : 0;
}

VECTOR void load_entries(const void *k, bool narrow, int64_t at, int live, vd *low, vd *high) {
    if (narrow) {
        const vf both = vf_load((const float *)k + at, live, 0);
        *low = vf_low(both);
        *high = vf_high(both);
    } else {
        *low = vd_load((const double *)k + at, live, 0);
        *high = vd_load((const double *)k + at + VD, live - VD, 0);
    }
}

/* Takes the dots of `fresh` rows from row i on, and meanwhile spreads the `cached` rows before i
 * with weights w: the rows in the cache are worked on while the next ones arrive from memory. */
VECTOR void product_block(const void *k, bool narrow, int64_t stride, int64_t i, int cached,
                          int fresh, int32_t count, const pdx_product *product, vd *w) {
    const double *x = product->x;
    double *sums = product->sums;
    vd dots[PDX_PRODUCT_ROWS], low, high;
    for (int r = 0; r < PDX_PRODUCT_ROWS; r++) dots[r] = vd_set(0);
    FOR_LANES(count, VF, {
        const vd x_low = vd_load(x + j, live, 0), x_high = vd_load(x + j + VD, live - VD, 0);
        for (int r = 0; r < fresh; r++) {
            load_entries(k, narrow, (i + r) * stride + j, live, &low, &high);
            dots[r] = vd_fma(high, x_high, vd_fma(low, x_low, dots[r]));
        }
        if (cached) {
            vd sum_low = vd_load(sums + j, live, 0),
               sum_high = vd_load(sums + j + VD, live - VD, 0);
            for (int r = 0; r < cached; r++) {
                load_entries(k, narrow, (i - cached + r) * stride + j, live, &low, &high);
                sum_low = vd_fma(low, w[r], sum_low);
                sum_high = vd_fma(high, w[r], sum_high);
            }
            vd_store(sums + j, live, sum_low);
            vd_store(sums + j + VD, live - VD, sum_high);
        }
    });
    for (int r = 0; r < fresh; r++) w[r] = vd_set(product_weight(product, i + r, vd_sum(dots[r])));
}

VECTOR void product_rows(const void *k, bool narrow, int64_t stride, int32_t rows, int32_t count,
                         const pdx_product *product) {
    enum {
        BLOCK = PDX_PRODUCT_ROWS
    };
    vd w[BLOCK];
    int64_t i = 0;
    if (rows >= BLOCK) {
        product_block(k, narrow, stride, 0, 0, BLOCK, count, product, w);
        for (i = BLOCK; i + BLOCK <= rows; i += BLOCK)
            product_block(k, narrow, stride, i, BLOCK, BLOCK, count, product, w);
        product_block(k, narrow, stride, i, BLOCK, 0, count, product, w);
    }
    for (; i < rows; i++) {
        product_block(k, narrow, stride, i, 0, 1, count, product, w);
        product_block(k, narrow, stride, i + 1, 1, 0, count, product, w);
    }
}

KERNEL void product_floats(const float *k, int64_t stride, int32_t rows, int32_t count,
                           const pdx_product *product) {
    product_rows(k, true, stride, rows, count, product);
}

KERNEL void product_doubles(const double *k, int64_t stride, int32_t rows, int32_t count,
                            const pdx_product *product) {
    product_rows(k, false, stride, rows, count, product);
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
        const double w = product_weight(&product, i, vd_sum(dot));
        for (int64_t j = 0; j < count; j++) product.sums[at[j]] += w * entries[j];
    }
}

#define SCALING_KERNELS                                                                            \
    { product_floats, product_doubles, product_listed }
