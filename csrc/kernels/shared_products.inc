/* pdx_scaling_kernels.shared: each entry, once in a register, serves several products. */

#define SHARED_DOT_ROWS 3

typedef struct {
    const double *k;
    int64_t stride;
    int32_t count;
    const pdx_product *products;
    int together; /* known at compile time */
} shared_rows;

/* Writes to w the dots of `height` rows from row i on. */
VECTOR void shared_dots(shared_rows rows, int64_t i, int height, double (*w)[PDX_SHARED_PRODUCTS]) {
    vd dots[SHARED_DOT_ROWS][PDX_SHARED_PRODUCTS], entries[SHARED_DOT_ROWS];
    for (int r = 0; r < height; r++)
        for (int p = 0; p < rows.together; p++) dots[r][p] = vd_set(0);
    FOR_LANES(rows.count, VD, {
        for (int r = 0; r < height; r++)
            entries[r] = vd_load(rows.k + (i + r) * rows.stride + j, live, 0);
        for (int p = 0; p < rows.together; p++) {
            const vd x = vd_load(rows.products[p].x + j, live, 0);
            for (int r = 0; r < height; r++) dots[r][p] = vd_fma(entries[r], x, dots[r][p]);
        }
    });
    for (int r = 0; r < height; r++)
        for (int p = 0; p < rows.together; p++) w[r][p] = vd_sum(dots[r][p]);
}

VECTOR void shared_spread(shared_rows rows, int64_t i, int height,
                          double (*w)[PDX_SHARED_PRODUCTS]) {
    /* These rows are in the cache, so meanwhile the next ones can arrive from memory. */
    const uintptr_t next_block = PDX_SHARED_ROWS * (uintptr_t)rows.stride * sizeof(double);
    FOR_LANES(rows.count, 2 * VD, {
        vd low[PDX_SHARED_PRODUCTS], high[PDX_SHARED_PRODUCTS];
        for (int p = 0; p < rows.together; p++) low[p] = high[p] = vd_set(0);
        for (int r = 0; r < height; r++) {
            const double *row = rows.k + (i + r) * rows.stride + j;
            const vd left = vd_load(row, live, 0), right = vd_load(row + VD, live - VD, 0);
            __builtin_prefetch((const void *)((uintptr_t)row + next_block), 0, 2);
            for (int p = 0; p < rows.together; p++) {
                low[p] = vd_fma(left, vd_set(w[r][p]), low[p]);
                high[p] = vd_fma(right, vd_set(w[r][p]), high[p]);
            }
        }
        for (int p = 0; p < rows.together; p++)
            add_to(rows.products[p].sums + j, live, low[p], high[p]);
    });
}

VECTOR void shared_blocks(shared_rows rows, int32_t total) {
    double w[PDX_SHARED_ROWS][PDX_SHARED_PRODUCTS];
    for (int64_t i = 0; i < total; i += PDX_SHARED_ROWS) {
        const int height = total - i < PDX_SHARED_ROWS ? (int)(total - i) : PDX_SHARED_ROWS;
        int r = 0;
        for (; r + SHARED_DOT_ROWS <= height; r += SHARED_DOT_ROWS)
            shared_dots(rows, i + r, SHARED_DOT_ROWS, w + r);
        for (; r < height; r++) shared_dots(rows, i + r, 1, w + r);
        for (int p = 0; p < rows.together; p++)
            for (r = 0; r < height; r++)
                w[r][p] = pdx_row_weight(&rows.products[p], i + r,
                                         rows.products[p].dots[i + r] = w[r][p]);
        shared_spread(rows, i, height, w);
    }
}

KERNEL void shared_products(const double *k, int64_t stride, int32_t rows, int32_t count,
                            const pdx_product *products, int together) {
    if (together == 4)
        shared_blocks((shared_rows){k, stride, count, products, 4}, rows);
    else if (together == 3)
        shared_blocks((shared_rows){k, stride, count, products, 3}, rows);
    else
        shared_blocks((shared_rows){k, stride, count, products, 2}, rows);
}
