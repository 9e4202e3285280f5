/* pdx_gibbs_kernels. */

/* Dead lanes and forbidden pairs come out as -inf, or as NaN when alpha is zero. */
VECTOR vd gibbs_exponent(const pdx_gibbs_row *row, int64_t j, int live) {
    const vd slack = vd_add(
        vd_sub(vd_load(row->v + j, live, 0), vd_load(row->c + j, live, INFINITY)), vd_set(row->u));
    return vd_fma(slack, vd_set(row->alpha), vd_add(vd_set(row->s), vd_load(row->t + j, live, 0)));
}

VECTOR void gibbs_entries(const pdx_gibbs_row *row, int64_t j, int live, vd *entries) {
    for (int h = 0; h < ABREAST; h++) entries[h] = gibbs_exponent(row, j + h * VD, live - h * VD);
    vd_exps(entries, ABREAST);
}

KERNEL double gibbs_row(const pdx_gibbs_row *shared, double *out) {
    const pdx_gibbs_row row = *shared; /* a copy that no store can alias */
    vd sum = vd_set(0), entries[ABREAST];
    FOR_LANES(row.count, ABREAST * VD, {
        gibbs_entries(&row, j, live, entries);
        for (int h = 0; h < ABREAST; h++) {
            vd_store(out + j + h * VD, live - h * VD, entries[h]);
            sum = vd_add(sum, entries[h]);
        }
    });
    return vd_sum(sum);
}

KERNEL void gibbs_row_float(const pdx_gibbs_row *shared, float *out) {
    const pdx_gibbs_row row = *shared;
    vf entries[ABREAST];
    FOR_LANES(row.count, ABREAST * VF, {
        for (int h = 0, at = 0; h < ABREAST; h++, at += VF)
            entries[h] = vf_narrow(gibbs_exponent(&row, j + at, live - at),
                                   gibbs_exponent(&row, j + at + VD, live - at - VD));
        vf_exps(entries, ABREAST);
        for (int h = 0; h < ABREAST; h++) vf_store(out + j + h * VF, live - h * VF, entries[h]);
    });
}

KERNEL double gibbs_accumulate(const pdx_gibbs_row *shared, double *column_sums, double *cost) {
    const pdx_gibbs_row row = *shared;
    vd sum = vd_set(0), paid = vd_set(0), entries[ABREAST];
    FOR_LANES(row.count, ABREAST * VD, {
        gibbs_entries(&row, j, live, entries);
        for (int h = 0; h < ABREAST; h++) {
            const int64_t at = j + h * VD;
            const int left = live - h * VD;
            const vd finite = vd_min(vd_load(row.c + at, left, 0), vd_set(DBL_MAX));
            vd_store(column_sums + at, left,
                     vd_add(vd_load(column_sums + at, left, 0), entries[h]));
            sum = vd_add(sum, entries[h]);
            paid = vd_fma(entries[h], finite, paid);
        }
    });
    if (cost) *cost += vd_sum(paid);
    return vd_sum(sum);
}

KERNEL double gibbs_peak(const pdx_gibbs_row *row) {
    vd peak = vd_set(-INFINITY);
    FOR_LANES(row->count, VD, {
        const vd exponent = gibbs_exponent(row, j, live);
        peak = vd_if_less(peak, exponent, exponent, peak);
    });
    return -vd_least(vd_sub(vd_set(0), peak));
}

#define GIBBS_KERNELS                                                                              \
    { gibbs_row, gibbs_row_float, gibbs_accumulate, gibbs_peak }
