/* pdx_array_kernels. */

KERNEL double array_dot(const double *x, const double *y, int32_t count) {
    vd sum[4] = {vd_set(0), vd_set(0), vd_set(0), vd_set(0)};
    FOR_LANES(count, 4 * VD, {
        for (int k = 0; k < 4; k++) {
            const vd weight = vd_load(x + j + k * VD, live - k * VD, 0);
            const vd more = vd_fma(weight, vd_load(y + j + k * VD, live - k * VD, 0), sum[k]);
            sum[k] = vd_if_less(vd_set(0), vd_abs(weight), more, sum[k]);
        }
    });
    return vd_sum(vd_add(vd_add(sum[0], sum[1]), vd_add(sum[2], sum[3])));
}

KERNEL void array_axpy(double scale, const double *x, int32_t count, double *y) {
    FOR_LANES(count, VD, {
        vd_store(y + j, live,
                 vd_fma(vd_set(scale), vd_load(x + j, live, 0), vd_load(y + j, live, 0)));
    });
}

KERNEL void array_exp(const double *x, int32_t count, double *out) {
    vd values[ABREAST];
    FOR_LANES(count, ABREAST * VD, {
        for (int h = 0; h < ABREAST; h++) values[h] = vd_load(x + j + h * VD, live - h * VD, 0);
        vd_exps(values, ABREAST);
        for (int h = 0; h < ABREAST; h++) vd_store(out + j + h * VD, live - h * VD, values[h]);
    });
}

KERNEL void array_log(const double *x, int32_t count, double *out) {
    FOR_LANES(count, VD, { vd_store(out + j, live, vd_log(vd_load(x + j, live, 1))); });
}

KERNEL void array_widen(const float *x, int32_t count, double *out) {
    FOR_LANES(count, VD, { vd_store(out + j, live, vd_widen(x + j, live)); });
}

KERNEL void array_gather(const double *x, const int32_t *at, int32_t count, double *out) {
    FOR_LANES(count, VD, { vd_store(out + j, live, vd_gather(x, at + j, live)); });
}

#define ARRAY_KERNELS                                                                              \
    { array_dot, array_axpy, array_exp, array_log, array_widen, array_gather }
