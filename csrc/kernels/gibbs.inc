/* pdx_gibbs_kernels. */

/* Dead lanes and forbidden pairs come out as -inf, or as NaN when alpha is zero. */
VECTOR vd gibbs_exponent(const pdx_gibbs_row *row, int64_t j, int live) {
    const vd slack = vd_add(
        vd_sub(vd_load(row->v + j, live, 0), vd_load(row->c + j, live, INFINITY)), vd_set(row->u));
    return vd_fma(slack, vd_set(row->alpha), vd_add(vd_set(row->s), vd_load(row->t + j, live, 0)));
}

KERNEL double gibbs_row(const pdx_gibbs_row *shared, double *out) {
    const pdx_gibbs_row row = *shared; /* a copy that no store can alias */
    vd sum = vd_set(0);
    FOR_LANES(row.count, VD, {
        const vd entry = vd_exp(gibbs_exponent(&row, j, live));
        vd_store(out + j, live, entry);
        sum = vd_add(sum, entry);
    });
    return vd_sum(sum);
}

KERNEL double gibbs_row_float(const pdx_gibbs_row *shared, float *out) {
    const pdx_gibbs_row row = *shared;
    vd sum = vd_set(0);
    FOR_LANES(row.count, VF, {
        const vf entry = vf_exp(
            vf_narrow(gibbs_exponent(&row, j, live), gibbs_exponent(&row, j + VD, live - VD)));
        vf_store(out + j, live, entry);
        sum = vd_add(sum, vd_add(vf_low(entry), vf_high(entry)));
    });
    return vd_sum(sum);
}

KERNEL double gibbs_accumulate(const pdx_gibbs_row *shared, double *column_sums, double *cost) {
    const pdx_gibbs_row row = *shared;
    vd sum = vd_set(0), paid = vd_set(0);
    FOR_LANES(row.count, VD, {
        const vd entry = vd_exp(gibbs_exponent(&row, j, live));
        vd_store(column_sums + j, live, vd_add(vd_load(column_sums + j, live, 0), entry));
        sum = vd_add(sum, entry);
        paid = vd_if_less(vd_set(0), entry, vd_fma(entry, vd_load(row.c + j, live, 0), paid), paid);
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
