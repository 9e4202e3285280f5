/* The vocabulary of vector_portable.h in AArch64 NEON. */
#include <arm_neon.h>
#include <stdint.h>

#define KERNEL static
#define VECTOR static inline __attribute__((always_inline))
#define VD 2
#define VF 4

typedef float64x2_t vd;
typedef float32x4_t vf;

/* clang-format off */
VECTOR unsigned bits2(uint64x2_t mask) { return (unsigned)vaddvq_u64(vandq_u64(mask, (uint64x2_t){1, 2})); }

VECTOR vd vd_set(double a) { return vdupq_n_f64(a); }
VECTOR vd vd_load(const double *p, int live, double fill) { return live >= VD ? vld1q_f64(p) : (vd){live > 0 ? p[0] : fill, fill}; }
VECTOR void vd_store(double *p, int live, vd a) {
    if (live >= VD) vst1q_f64(p, a);
    else if (live > 0) vst1q_lane_f64(p, a, 0);
}
VECTOR vd vd_gather(const double *p, const int32_t *at, int live) { return (vd){live > 0 ? p[at[0]] : 0, live > 1 ? p[at[1]] : 0}; }
VECTOR vd vd_add(vd a, vd b) { return vaddq_f64(a, b); }
VECTOR vd vd_sub(vd a, vd b) { return vsubq_f64(a, b); }
VECTOR vd vd_mul(vd a, vd b) { return vmulq_f64(a, b); }
VECTOR vd vd_div(vd a, vd b) { return vdivq_f64(a, b); }
VECTOR vd vd_fma(vd a, vd b, vd c) { return vfmaq_f64(c, a, b); }
VECTOR vd vd_min(vd a, vd b) { return vminq_f64(a, b); }
VECTOR vd vd_max(vd a, vd b) { return vmaxq_f64(a, b); }
VECTOR vd vd_abs(vd a) { return vabsq_f64(a); }
VECTOR vd vd_sqrt(vd a) { return vsqrtq_f64(a); }
VECTOR vd vd_if_less(vd a, vd b, vd yes, vd no) { return vbslq_f64(vcltq_f64(a, b), yes, no); }
VECTOR unsigned vd_less(vd a, vd b) { return bits2(vcltq_f64(a, b)); }
VECTOR unsigned vd_either_nan(vd a, vd b) { return 3 ^ bits2(vandq_u64(vceqq_f64(a, a), vceqq_f64(b, b))); }
VECTOR double vd_sum(vd a) { return vaddvq_f64(a); }
VECTOR double vd_least(vd a) { return vminvq_f64(a); }
VECTOR vd vd_to_exponent(vd a) { return vreinterpretq_f64_u64(vshlq_n_u64(vreinterpretq_u64_f64(a), 52)); }
VECTOR vd vd_from_exponent(vd a) { return vreinterpretq_f64_u64(vsraq_n_u64(vreinterpretq_u64_f64(vd_set(0x1p52)), vreinterpretq_u64_f64(a), 52)); }

VECTOR vf vf_set(float a) { return vdupq_n_f32(a); }
VECTOR vf vf_load(const float *p, int live, float fill) {
    return live >= VF ? vld1q_f32(p) : (vf){live > 0 ? p[0] : fill, live > 1 ? p[1] : fill, live > 2 ? p[2] : fill, fill};
}
VECTOR void vf_store(float *p, int live, vf a) {
    if (live >= VF) {
        vst1q_f32(p, a);
        return;
    }
    if (live > 0) vst1q_lane_f32(p, a, 0);
    if (live > 1) vst1q_lane_f32(p + 1, a, 1);
    if (live > 2) vst1q_lane_f32(p + 2, a, 2);
}
VECTOR vf vf_gather(const float *p, const int32_t *at, int live) {
    return (vf){live > 0 ? p[at[0]] : 0, live > 1 ? p[at[1]] : 0, live > 2 ? p[at[2]] : 0, live > 3 ? p[at[3]] : 0};
}
VECTOR vf vf_add(vf a, vf b) { return vaddq_f32(a, b); }
VECTOR vf vf_sub(vf a, vf b) { return vsubq_f32(a, b); }
VECTOR vf vf_mul(vf a, vf b) { return vmulq_f32(a, b); }
VECTOR vf vf_div(vf a, vf b) { return vdivq_f32(a, b); }
VECTOR vf vf_fma(vf a, vf b, vf c) { return vfmaq_f32(c, a, b); }
VECTOR vf vf_min(vf a, vf b) { return vminq_f32(a, b); }
VECTOR vf vf_max(vf a, vf b) { return vmaxq_f32(a, b); }
VECTOR vf vf_if_less(vf a, vf b, vf yes, vf no) { return vbslq_f32(vcltq_f32(a, b), yes, no); }
VECTOR unsigned vf_less(vf a, vf b) { return vaddvq_u32(vandq_u32(vcltq_f32(a, b), (uint32x4_t){1, 2, 4, 8})); }
VECTOR float vf_sum(vf a) { return vaddvq_f32(a); }
VECTOR float vf_least(vf a) { return vminvq_f32(a); }
VECTOR vf vf_to_exponent(vf a) { return vreinterpretq_f32_u32(vshlq_n_u32(vreinterpretq_u32_f32(a), 23)); }

VECTOR vf vf_narrow(vd low, vd high) { return vcvt_high_f32_f64(vcvt_f32_f64(low), high); }
VECTOR vd vd_widen(const float *p, int live) { return live >= VD ? vcvt_f64_f32(vld1_f32(p)) : (vd){live > 0 ? (double)p[0] : 0, 0}; }
/* clang-format on */
