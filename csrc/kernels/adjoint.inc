/* pdx_adjoint_kernels. */

KERNEL pdx_row_totals adjoint_weigh(const pdx_weighed_row *shared) {
    const pdx_weighed_row row = *shared; /* a copy that no store can alias */
    const vd zero = vd_set(0), a = vd_set(row.a), x = vd_set(row.x);
    vd mass = zero, sum = zero, moment = zero;
    gibbs_row(&row.density, row.out);
    FOR_LANES(row.density.count, VD, {
        const vd exponent = gibbs_exponent(&row.density, j, live),
                 k = vd_load(row.out + j, live, 0);
        const vd log_k = vd_if_less(zero, k, exponent, zero), b = vd_load(row.b + j, live, 0);
        const vd g = row.g ? vd_if_less(zero, k, vd_load(row.g + j, live, 0), zero) : zero;
        const vd h = vd_fma(vd_set(row.direct), g, vd_mul(vd_set(row.entropic), log_k));
        const vd across = vd_mul(k, vd_fma(b, h, vd_load(row.y + j, live, 0)));
        const vd share = vd_mul(k, b), w = vd_fma(x, share, vd_mul(a, across));
        double *masses = row.column_mass + j, *sums = row.column_sums + j;
        vd_store(masses, live, vd_fma(k, a, vd_load(masses, live, 0)));
        vd_store(sums, live, vd_fma(k, vd_fma(a, h, x), vd_load(sums, live, 0)));
        vd_store(row.out + j, live, w);
        mass = vd_add(mass, share);
        sum = vd_add(sum, across);
        moment = vd_fma(w, log_k, moment);
    });
    return (pdx_row_totals){vd_sum(mass), vd_sum(sum), vd_sum(moment)};
}

VECTOR double pull_lanes(bool sign, const double *w, double x, const double *y, int32_t count) {
    const vd zero = vd_set(0);
    vd sum[4] = {zero, zero, zero, zero};
    FOR_LANES(count, 4 * VD, {
        for (int k = 0; k < 4; k++) {
            vd step = vd_sub(vd_set(x), vd_load(y + j + k * VD, live - k * VD, 0));
            if (sign)
                step = vd_if_less(zero, step, vd_set(1), vd_if_less(step, zero, vd_set(-1), zero));
            sum[k] = vd_fma(vd_load(w + j + k * VD, live - k * VD, 0), step, sum[k]);
        }
    });
    return vd_sum(vd_add(vd_add(sum[0], sum[1]), vd_add(sum[2], sum[3])));
}

KERNEL double adjoint_pull(bool sign, const double *w, double x, const double *y, int32_t count) {
    return sign ? pull_lanes(true, w, x, y, count) : pull_lanes(false, w, x, y, count);
}

#define ADJOINT_KERNELS                                                                            \
    { adjoint_weigh, adjoint_pull }
