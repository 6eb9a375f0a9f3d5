/* The limit for our inner update: leak, add and threshold for 64 filters, vectorised by hand. */
#include <stdint.h>
#include <string.h>
#if defined(__AVX512F__)
#include <immintrin.h>
#endif

enum { FILTERS = 64, LANES = 16 };
typedef float floats __attribute__((vector_size(4 * LANES), aligned(4)));

static inline int any_reached(const floats *u, const floats *limit) {
#if defined(__AVX512F__)
    return _mm512_cmp_ps_mask(*u, *limit, _CMP_GE_OQ) != 0;
#else
    __auto_type reached = *u >= *limit;
    uint64_t words[LANES / 2], any = 0;
    memcpy(words, &reached, sizeof words);
    for (int i = 0; i < LANES / 2; i++) any |= words[i];
    return any != 0;
#endif
}

int64_t update(float *potentials, const float *weights, const float *thresholds,
               const int64_t *places, const int64_t *taps, int64_t count,
               float decay, float gain, float rise) {
    int64_t fired = 0;
    for (int64_t n = 0; n < count; n++) {
        floats *u = (floats *)(potentials + places[n] * FILTERS);
        const floats *w = (const floats *)(weights + taps[n] * FILTERS);
        int reached = 0;
        for (int f = 0; f < FILTERS / LANES; f++) {
            floats limit = ((const floats *)thresholds)[f] + rise;
            u[f] = u[f] * decay + w[f] * gain;
            reached |= any_reached(&u[f], &limit);
        }
        fired += reached;
    }
    return fired;
}
