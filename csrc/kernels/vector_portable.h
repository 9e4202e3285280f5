/* The vector vocabulary in plain C: the reference for every instruction set.
 *
 * A vd holds VD doubles and a vf holds VF = 2 VD floats. Loads and stores take the number of live
 * lanes, which may be out of range either way; they touch no memory beyond those lanes. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#define KERNEL static
#define VECTOR static inline __attribute__((always_inline))
#define VD 2
#define VF 4

typedef struct {
    double x[VD];
} vd;
typedef struct {
    float x[VF];
} vf;

/* clang-format off */
#define EACH_VD(value) vd r; for (int k = 0; k < VD; k++) r.x[k] = (value); return r
#define EACH_VF(value) vf r; for (int k = 0; k < VF; k++) r.x[k] = (value); return r

VECTOR vd vd_set(double a) { EACH_VD(a); }
VECTOR vd vd_load(const double *p, int live, double fill) { EACH_VD(k < live ? p[k] : fill); }
VECTOR void vd_store(double *p, int live, vd a) { for (int k = 0; k < VD; k++) if (k < live) p[k] = a.x[k]; }
/* Dead lanes are zero. */
VECTOR vd vd_gather(const double *p, const int32_t *at, int live) { EACH_VD(k < live ? p[at[k]] : 0); }
VECTOR vd vd_add(vd a, vd b) { EACH_VD(a.x[k] + b.x[k]); }
VECTOR vd vd_sub(vd a, vd b) { EACH_VD(a.x[k] - b.x[k]); }
VECTOR vd vd_mul(vd a, vd b) { EACH_VD(a.x[k] * b.x[k]); }
VECTOR vd vd_div(vd a, vd b) { EACH_VD(a.x[k] / b.x[k]); }
/* a b + c, rounded once where the instruction set can. */
VECTOR vd vd_fma(vd a, vd b, vd c) { EACH_VD(a.x[k] * b.x[k] + c.x[k]); }
/* With a NaN, min and max may give either argument. */
VECTOR vd vd_min(vd a, vd b) { EACH_VD(a.x[k] < b.x[k] ? a.x[k] : b.x[k]); }
VECTOR vd vd_max(vd a, vd b) { EACH_VD(a.x[k] > b.x[k] ? a.x[k] : b.x[k]); }
VECTOR vd vd_abs(vd a) { EACH_VD(fabs(a.x[k])); }
VECTOR vd vd_sqrt(vd a) { EACH_VD(sqrt(a.x[k])); }
VECTOR vd vd_if_less(vd a, vd b, vd yes, vd no) { EACH_VD(a.x[k] < b.x[k] ? yes.x[k] : no.x[k]); }
/* Bit k is set where lane k passes. */
VECTOR unsigned vd_less(vd a, vd b) { return (unsigned)(a.x[0] < b.x[0]) | (unsigned)(a.x[1] < b.x[1]) << 1; }
VECTOR unsigned vd_either_nan(vd a, vd b) { return (unsigned)isunordered(a.x[0], b.x[0]) | (unsigned)isunordered(a.x[1], b.x[1]) << 1; }
VECTOR double vd_sum(vd a) { return a.x[0] + a.x[1]; }
VECTOR double vd_least(vd a) { return a.x[0] < a.x[1] ? a.x[0] : a.x[1]; }
/* Shifts the low bits of each lane into its exponent field. */
VECTOR vd vd_to_exponent(vd a) {
    uint64_t bits[VD];
    memcpy(bits, a.x, sizeof bits);
    for (int k = 0; k < VD; k++) bits[k] <<= 52;
    memcpy(a.x, bits, sizeof bits);
    return a;
}
/* 2^52 plus each lane's exponent field. */
VECTOR vd vd_from_exponent(vd a) {
    uint64_t bits[VD];
    memcpy(bits, a.x, sizeof bits);
    EACH_VD(0x1p52 + (double)(bits[k] >> 52));
}

VECTOR vf vf_set(float a) { EACH_VF(a); }
VECTOR vf vf_load(const float *p, int live, float fill) { EACH_VF(k < live ? p[k] : fill); }
VECTOR void vf_store(float *p, int live, vf a) { for (int k = 0; k < VF; k++) if (k < live) p[k] = a.x[k]; }
VECTOR vf vf_gather(const float *p, const int32_t *at, int live) { EACH_VF(k < live ? p[at[k]] : 0); }
VECTOR vf vf_add(vf a, vf b) { EACH_VF(a.x[k] + b.x[k]); }
VECTOR vf vf_sub(vf a, vf b) { EACH_VF(a.x[k] - b.x[k]); }
VECTOR vf vf_mul(vf a, vf b) { EACH_VF(a.x[k] * b.x[k]); }
VECTOR vf vf_div(vf a, vf b) { EACH_VF(a.x[k] / b.x[k]); }
VECTOR vf vf_fma(vf a, vf b, vf c) { EACH_VF(a.x[k] * b.x[k] + c.x[k]); }
VECTOR vf vf_min(vf a, vf b) { EACH_VF(a.x[k] < b.x[k] ? a.x[k] : b.x[k]); }
VECTOR vf vf_max(vf a, vf b) { EACH_VF(a.x[k] > b.x[k] ? a.x[k] : b.x[k]); }
VECTOR vf vf_if_less(vf a, vf b, vf yes, vf no) { EACH_VF(a.x[k] < b.x[k] ? yes.x[k] : no.x[k]); }
VECTOR unsigned vf_less(vf a, vf b) {
    unsigned bits = 0;
    for (int k = 0; k < VF; k++) bits |= (unsigned)(a.x[k] < b.x[k]) << k;
    return bits;
}
VECTOR float vf_sum(vf a) { return (a.x[0] + a.x[2]) + (a.x[1] + a.x[3]); }
VECTOR float vf_least(vf a) {
    for (int k = 1; k < VF; k++) a.x[0] = a.x[k] < a.x[0] ? a.x[k] : a.x[0];
    return a.x[0];
}
VECTOR vf vf_to_exponent(vf a) {
    uint32_t bits[VF];
    memcpy(bits, a.x, sizeof bits);
    for (int k = 0; k < VF; k++) bits[k] <<= 23;
    memcpy(a.x, bits, sizeof bits);
    return a;
}

VECTOR vf vf_narrow(vd low, vd high) { EACH_VF((float)(k < VD ? low : high).x[k % VD]); }
/* Loads floats as doubles. Dead lanes are zero. */
VECTOR vd vd_widen(const float *p, int live) { EACH_VD(k < live ? (double)p[k] : 0); }
/* clang-format on */
