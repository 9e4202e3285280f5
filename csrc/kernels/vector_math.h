/* Loops, exponentials and logarithms over whichever vector vocabulary was included before. */
#include <float.h>
#include <math.h>

/* Runs the body at j = 0, width, 2 width... with `live` lanes: a constant except in the tail. */
#define FOR_LANES(count, width, ...)                                                               \
    do {                                                                                           \
        int64_t j = 0;                                                                             \
        for (; j + (width) <= (count); j += (width)) {                                             \
            const int live = (width);                                                              \
            __VA_ARGS__                                                                            \
        }                                                                                          \
        if (j < (count)) {                                                                         \
            const int live = (int)((count)-j);                                                     \
            __VA_ARGS__                                                                            \
        }                                                                                          \
    } while (0)

/* An exponential is one long chain of dependent steps, so this many vectors take them side by side.
 */
#define ABREAST 4

/* Replaces each x by exp(x) = 2^k exp(x - k log 2), with k rounded by adding a constant whose last
 * place is 1. Capped so that sums stay finite. Zero for NaN and where the result would be denormal:
 * those get the k whose power of two has no bits set. */
VECTOR void vd_exps(vd *x, int count) {
    static const double taylor[] = {1.0 / 39916800, 1.0 / 3628800, 1.0 / 362880, 1.0 / 40320,
                                    1.0 / 5040,     1.0 / 720,     1.0 / 120,    1.0 / 24,
                                    1.0 / 6,        1.0 / 2,       1.0,          1.0};
    const vd rounder = vd_set(0x1.8p52 + 1023);
    vd r[ABREAST], power[ABREAST];
    for (int h = 0; h < count; h++) {
        const vd capped = vd_if_less(vd_set(PDX_EXP_FLOOR), x[h], vd_min(x[h], vd_set(PDX_EXP_CAP)),
                                     vd_set(-709));
        const vd biased = vd_fma(capped, vd_set(0x1.71547652b82fep0), rounder);
        const vd k = vd_sub(biased, rounder);
        r[h] =
            vd_fma(k, vd_set(-0x1.a39ef35793c76p-33), vd_fma(k, vd_set(-0x1.62e42feep-1), capped));
        power[h] = vd_to_exponent(biased);
        x[h] = vd_set(1.0 / 479001600);
    }
    for (int term = 0; term < 12; term++)
        for (int h = 0; h < count; h++) x[h] = vd_fma(x[h], r[h], vd_set(taylor[term]));
    for (int h = 0; h < count; h++) x[h] = vd_mul(x[h], power[h]);
}

VECTOR vd vd_exp(vd x) {
    vd_exps(&x, 1);
    return x;
}

/* The same in float, to 1e-7. */
VECTOR void vf_exps(vf *x, int count) {
    static const float taylor[] = {1.0f / 720, 1.0f / 120, 1.0f / 24, 1.0f / 6,
                                   1.0f / 2,   1.0f,       1.0f};
    const vf rounder = vf_set(0x1.8p23f + 127);
    vf r[ABREAST], power[ABREAST];
    for (int h = 0; h < count; h++) {
        const vf capped = vf_if_less(vf_set(PDX_EXPF_FLOOR), x[h],
                                     vf_min(x[h], vf_set(PDX_EXPF_CAP)), vf_set(-88));
        const vf biased = vf_fma(capped, vf_set(0x1.715476p0f), rounder);
        const vf k = vf_sub(biased, rounder);
        r[h] = vf_fma(k, vf_set(-0x1.7f7d1cp-20f), vf_fma(k, vf_set(-0x1.62e4p-1f), capped));
        power[h] = vf_to_exponent(biased);
        x[h] = vf_set(1.0f / 5040);
    }
    for (int term = 0; term < 7; term++)
        for (int h = 0; h < count; h++) x[h] = vf_fma(x[h], r[h], vf_set(taylor[term]));
    for (int h = 0; h < count; h++) x[h] = vf_mul(x[h], power[h]);
}

VECTOR vf vf_exp(vf x) {
    vf_exps(&x, 1);
    return x;
}

/* log x = k log 2 + 2 atanh s, where x = 2^k f with f within a factor sqrt 2 of 1, and
 * s = (f - 1) / (f + 1). For x >= 0, denormal or infinite too; zero gives -inf. */
VECTOR vd vd_log(vd x) {
    const vd one = vd_set(1), shift = vd_if_less(x, one, vd_set(64), vd_set(-64));
    const vd normal = vd_mul(x, vd_if_less(x, one, vd_set(0x1p64), vd_set(0x1p-64)));
    const vd biased = vd_from_exponent(vd_mul(normal, vd_set(0x1.6a09e667f3bcdp0)));
    const vd power = vd_sub(biased, vd_set(0x1p52 + 1023)), k = vd_sub(power, shift);
    const vd f = vd_mul(normal, vd_to_exponent(vd_sub(vd_set(0x1p52 + 1023), power)));
    const vd s = vd_div(vd_sub(f, one), vd_add(f, one)), squared = vd_mul(s, s);
    vd series = vd_set(2.0 / 19);
    for (int odd = 17; odd > 0; odd -= 2) series = vd_fma(series, squared, vd_set(2.0 / odd));
    const vd finite = vd_fma(k, vd_set(0x1.62e42feep-1),
                             vd_fma(k, vd_set(0x1.a39ef35793c76p-33), vd_mul(s, series)));
    return vd_if_less(x, vd_set(INFINITY), vd_if_less(vd_set(0), x, finite, vd_set(-INFINITY)), x);
}
