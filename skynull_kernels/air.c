/* The air's loops over samples. Each is documented where it is called, beside its twin in numpy.
 *
 * Samples are pairs of floats, I then Q. The loops are plain, for the compiler to vectorize.
 */
#include <complex.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "clones.h"

enum { TAPS = 16, PHASES = 4096, BLOCK = 16 };
static const double SILENCE = 1e-12;

typedef struct { int64_t tape, length, first, pieces; } Span;

/* Add one piece to `out`: `in` through the taps, times gain · exp(slope · n) at sample n. */
KERNEL void add_piece(float *restrict out, const float *restrict in, int piece,
                      const float *taps, double complex gain, double complex slope) {
    float re[BLOCK], im[BLOCK], delayed[2 * BLOCK];
    double complex step = cexp(slope), leap = cexp(BLOCK * slope);
    for (int n = 0; n < BLOCK; n++, gain *= step) re[n] = creal(gain), im[n] = cimag(gain);
    const float leap_re = creal(leap), leap_im = cimag(leap);
    for (int done = 0; done < piece; done += BLOCK, in += 2 * BLOCK, out += 2 * BLOCK) {
        for (int n = 0; n < 2 * BLOCK; n++) {
            float sum = 0;
            for (int tap = 0; tap < TAPS; tap++) sum += taps[tap] * in[n + 2 * tap];
            delayed[n] = sum;
        }
        for (int n = 0; n < BLOCK; n++) {
            float i = delayed[2 * n], q = delayed[2 * n + 1], a = re[n], b = im[n];
            out[2 * n] += a * i - b * q, out[2 * n + 1] += a * q + b * i;
            re[n] = a * leap_re - b * leap_im, im[n] = a * leap_im + b * leap_re;
        }
    }
}

void superpose(float *window, int piece, const Span *spans, int count, const double *position,
               const double complex *gain, const double *cycles, const float *taps) {
    int64_t margin = piece + TAPS, edge = 0;
    for (const Span *span = spans; span < spans + count; span++, edge++)
        for (int64_t row = span->first; row < span->first + span->pieces; row++, edge++) {
            if (gain[edge] == 0 && gain[edge + 1] == 0) continue;
            double centred = (position[edge] + position[edge + 1] - piece) / 2 - (TAPS / 2 - 1);
            int64_t steps = llrint(centred * PHASES), phase = steps & (PHASES - 1);
            int64_t first = (steps - phase) / PHASES + margin;
            if (first < 0 || first > span->length - margin) continue;
            double complex begin = gain[edge] + SILENCE, ratio = (gain[edge + 1] + SILENCE) / begin;
            double turn = carg(ratio) + 2 * M_PI * (cycles[edge + 1] - cycles[edge]);
            add_piece(window + 2 * row * piece, (const float *)(intptr_t)span->tape + 2 * first,
                      piece, taps + TAPS * phase,
                      begin * cexp(2 * M_PI * I * (cycles[edge] - floor(cycles[edge]))),
                      (log(cabs(ratio)) + I * turn) / piece);
        }
}

KERNEL void quantize_loop(float *parts, int count, float steps) {
    for (int n = 0; n < 2 * count; n++) {
        float level = rintf(parts[n] * steps);
        level = level < -steps ? -steps : level;
        parts[n] = (level > steps - 1 ? steps - 1 : level) * (1 / steps);
    }
}

void quantize(float *parts, int count, float steps) { quantize_loop(parts, count, steps); }

KERNEL void mix_loop(float *parts, int count, float image_re, float image_im, float dc_re,
                     float dc_im) {
    float energy = 0;
#pragma omp simd reduction(+ : energy)
    for (int n = 0; n < count; n++) {
        float i = parts[2 * n], q = parts[2 * n + 1];
        float mixed_i = i + (image_re * i + image_im * q);
        float mixed_q = q + (image_im * i - image_re * q);
        parts[2 * n] = mixed_i, parts[2 * n + 1] = mixed_q;
        energy += mixed_i * mixed_i + mixed_q * mixed_q;
    }
    float rms = sqrtf(energy / count);
    for (int n = 0; n < count; n++) parts[2 * n] += dc_re * rms, parts[2 * n + 1] += dc_im * rms;
}

void mix(float *parts, int count, float image_re, float image_im, float dc_re, float dc_im) {
    mix_loop(parts, count, image_re, image_im, dc_re, dc_im);
}

/* libm's functions take one number at a time. These series are as exact as a float. */
static inline float logarithm(float x) {
    int32_t bits;
    memcpy(&bits, &x, sizeof x);
    int32_t octaves = (bits - 0x3f3504f3) >> 23; /* Those of x / √½, which leave x near 1. */
    bits -= octaves * (1 << 23);
    memcpy(&x, &bits, sizeof x);
    float z = (x - 1) / (x + 1), s = z * z;
    return octaves * (float)M_LN2 + z * (2 + s * (2.f / 3 + s * (2.f / 5 + s * (2.f / 7))));
}

/* Return sin(π x), for x from −½ to ½. */
static inline float sine(float x) {
    float z = x * (float)M_PI, s = z * z;
    float tail = 1.f / 5040 - s * (1.f / 362880 - s * (1.f / 39916800));
    return z - z * s * (1.f / 6 - s * (1.f / 120 - s * tail));
}

KERNEL void noise_loop(float *restrict parts, int count, const int32_t *words, float power) {
    for (int n = 0; n < count; n++) {
        float radius = sqrtf(-power * logarithm((fabsf((float)words[2 * n]) + 0.5f) * 0x1p-31f));
        float angle = words[2 * n + 1] * 0x1p-31f, from_top = 0.5f - fabsf(angle);
        parts[2 * n] += radius * sine(from_top);
        parts[2 * n + 1] += radius * sine(copysignf(0.5f - fabsf(from_top), angle));
    }
}

void add_noise(float *parts, int count, const int32_t *words, float power) {
    noise_loop(parts, count, words, power);
}
