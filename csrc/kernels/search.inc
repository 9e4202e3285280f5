/* pdx_search_kernels. */

KERNEL double row_least(const double *c, const double *v, int32_t count, double *buckets) {
    vd least[PDX_BUCKETS / VD];
    unsigned invalid = 0;
    for (int k = 0; k < PDX_BUCKETS / VD; k++) least[k] = vd_set(INFINITY);
    FOR_LANES(count, PDX_BUCKETS, {
        for (int k = 0; k < PDX_BUCKETS / VD; k += 2) {
            const int64_t at = j + k * VD;
            const int left = live - k * VD;
            const vd low = vd_sub(vd_load(c + at, left, INFINITY), vd_load(v + at, left, 0));
            const vd high = vd_sub(vd_load(c + at + VD, left - VD, INFINITY),
                                   vd_load(v + at + VD, left - VD, 0));
            invalid |= vd_either_nan(low, high);
            least[k] = vd_min(least[k], low);
            least[k + 1] = vd_min(least[k + 1], high);
        }
    });
    vd all = least[0];
    for (int k = 0; k < PDX_BUCKETS / VD; k++) {
        vd_store(buckets + k * VD, VD, least[k]);
        all = vd_min(all, least[k]);
    }
    return invalid ? (double)NAN : vd_least(all);
}

/* Quickselect, on a mask of the buckets that may yet be the answer. */
KERNEL double bucket_rank(const double *buckets, int rank) {
    int best = 0;
    for (uint32_t open = UINT32_MAX; open;) {
        const int pivot = __builtin_ctz(open);
        uint32_t below = 0, above = 0;
        for (int k = 0; k < PDX_BUCKETS; k += VD) {
            const vd values = vd_load(buckets + k, VD, 0);
            below |= vd_less(values, vd_set(buckets[pivot])) << k;
            above |= vd_less(vd_set(buckets[pivot]), values) << k;
        }
        const uint32_t enough = 0u - (PDX_BUCKETS - __builtin_popcount(above) >= rank);
        best ^= (best ^ pivot) & (int)enough;
        open &= (below & enough) | (above & ~enough);
    }
    return buckets[best];
}

KERNEL int32_t row_below(const double *c, const double *v, int32_t count, double limit,
                         int32_t *found) {
    int32_t size = 0;
    FOR_LANES(count, 32, {
        uint32_t hits = 0;
        for (int k = 0; k < 32; k += VD) {
            const vd reduced =
                vd_sub(vd_load(c + j + k, live - k, INFINITY), vd_load(v + j + k, live - k, 0));
            hits |= vd_less(reduced, vd_set(limit)) << k;
        }
        for (; hits; hits &= hits - 1) found[size++] = (int32_t)j + __builtin_ctz(hits);
    });
    return size;
}

KERNEL bool column_least(const double *c, double u, double label, int32_t count, double *least,
                         double *labels) {
    unsigned invalid = 0;
    FOR_LANES(count, VD, {
        const vd cost = vd_load(c + j, live, INFINITY);
        const vd reduced = vd_sub(cost, vd_set(u)), before = vd_load(least + j, live, 0);
        invalid |= vd_either_nan(cost, cost);
        vd_store(labels + j, live,
                 vd_if_less(reduced, before, vd_set(label), vd_load(labels + j, live, 0)));
        vd_store(least + j, live, vd_if_less(reduced, before, reduced, before));
    });
    return invalid != 0;
}

KERNEL unsigned row_range(const double *c, int32_t count, double *range) {
    const vd infinity = vd_set(INFINITY);
    vd least = vd_set(range[0]), most = vd_set(range[1]);
    unsigned flags = 0;
    FOR_LANES(count, 4 * VD, {
        vd low[4], high[4];
        for (int k = 0; k < 4; k++) low[k] = high[k] = vd_load(c + j + k * VD, live - k * VD, c[0]);
        const vd sum = vd_add(vd_add(low[0], low[1]), vd_add(low[2], low[3]));
        if (vd_less(sum, infinity) != (1u << VD) - 1) { /* else none is NaN or +inf */
            for (int k = 0; k < 4; k++) {
                if (vd_either_nan(low[k], low[k])) flags |= PDX_SAW_INVALID;
                if (vd_less(low[k], infinity) != (1u << VD) - 1) flags |= PDX_SAW_INFINITY;
                high[k] = vd_if_less(low[k], infinity, low[k], vd_set(-INFINITY));
            }
        }
        least = vd_min(least, vd_min(vd_min(low[0], low[1]), vd_min(low[2], low[3])));
        most = vd_max(most, vd_max(vd_max(high[0], high[1]), vd_max(high[2], high[3])));
    });
    range[0] = vd_least(least);
    range[1] = -vd_least(vd_sub(vd_set(0), most));
    return flags | (range[0] == -(double)INFINITY ? PDX_SAW_INVALID : 0);
}

KERNEL int32_t best_arc(const int32_t *tail, const int32_t *head, const double *cost,
                        const double *p, int32_t count) {
    vd best = vd_set(0), where = vd_set(0);
    FOR_LANES(count, VD, {
        const vd from = vd_gather(p, tail + j, live), to = vd_gather(p, head + j, live);
        const vd reduced = vd_fma(vd_add(vd_abs(from), vd_abs(to)), vd_set(PDX_PRICE_TOLERANCE),
                                  vd_sub(vd_load(cost + j, live, 0), vd_sub(from, to)));
        where = vd_if_less(reduced, best, vd_set((double)j), where);
        best = vd_min(reduced, best);
    });
    const double least = vd_least(best);
    if (!(least < 0)) return -1;
    const int lane = __builtin_ctz(~vd_less(vd_set(least), best));
    double starts[VD];
    vd_store(starts, VD, where);
    return (int32_t)starts[lane] + lane;
}

#define SEARCH_KERNELS                                                                             \
    { row_least, bucket_rank, row_below, column_least, row_range, best_arc }
