/* The layered min-sum decoder. dsp/coding/ldpc.py documents it, beside its twin in numpy.
 *
 * Each loop runs over the Z checks of a row, padded to whole vectors, so that it has no tail.
 */
#include <string.h>

#include "clones.h"

enum { LANES = 32, WIDEST = 384, MOST_EDGES = 19, STRONGEST = 511, CORRECTION = 12 };
typedef int16_t Belief;

static inline Belief lesser(Belief a, Belief b) { return a < b ? a : b; }
static inline Belief greater(Belief a, Belief b) { return a > b ? a : b; }
static inline Belief size_of(Belief a) { return lesser(greater(a, -a), STRONGEST); }

static inline Belief parity(Belief a, Belief b) {
    Belief low = lesser(a, b), apart = greater(a, b) - low, sum = a + b;
    Belief near = greater(CORRECTION - (apart >> 2), 0), weak = greater(CORRECTION - (sum >> 2), 0);
    return greater(low - near + weak, 0);
}

static inline void turn(Belief *to, const Belief *from, int shift, int z) {
    memcpy(to, from + shift, (z - shift) * sizeof *to);
    memcpy(to + z - shift, from, shift * sizeof *to);
}

KERNEL void update_row(Belief *beliefs, Belief *restrict messages, const int32_t *columns,
                       const int32_t *shifts, int edges, int z, Belief (*restrict told)[WIDEST]) {
    const int width = (z + LANES - 1) & -LANES;
    _Alignas(64) Belief least[WIDEST], rest[WIDEST], all[WIDEST], sign[WIDEST];
    for (int e = 0; e < edges; e++) turn(told[e], beliefs + columns[e] * z, shifts[e], z);
    for (int i = 0; i < width; i++) {
        Belief a = told[0][i] -= messages[i], b = told[1][i] -= messages[width + i];
        least[i] = lesser(size_of(a), size_of(b)), rest[i] = greater(size_of(a), size_of(b));
        sign[i] = a ^ b;
    }
    for (int e = 2; e < edges; e++)
        for (int i = 0; i < width; i++) {
            Belief a = told[e][i] -= messages[e * width + i], size = size_of(a);
            rest[i] = parity(rest[i], greater(least[i], size));
            least[i] = lesser(least[i], size), sign[i] ^= a;
        }
    for (int i = 0; i < width; i++) all[i] = parity(least[i], rest[i]);
    for (int e = 0; e < edges; e++)
        for (int i = 0; i < width; i++) {
            Belief a = told[e][i], to_least = rest[i], to_others = all[i];
            Belief answer = size_of(a) == least[i] ? to_least : to_others;
            answer = (Belief)(sign[i] ^ a) < 0 ? -answer : answer;
            messages[e * width + i] = answer, told[e][i] = a + answer;
        }
    for (int e = 0; e < edges; e++) turn(beliefs + columns[e] * z, told[e], z - shifts[e], z);
}

KERNEL int row_holds(const Belief *beliefs, const int32_t *columns, const int32_t *shifts,
                     int edges, int z) {
    Belief sign[WIDEST] = {0}, turned[WIDEST], failed = 0;
    for (int e = 0; e < edges; e++) {
        turn(turned, beliefs + columns[e] * z, shifts[e], z);
        for (int i = 0; i < z; i++) sign[i] ^= turned[i];
    }
    for (int i = 0; i < z; i++) failed |= sign[i];
    return failed >= 0;
}

int decode_ldpc(Belief *beliefs, Belief *messages, const int32_t *starts, const int32_t *columns,
                const int32_t *shifts, int rows, int z, int iterations) {
    const int width = (z + LANES - 1) & -LANES;
    _Alignas(64) Belief told[MOST_EDGES][WIDEST] = {0};
    while (iterations--) {
        for (const int32_t *row = starts; row < starts + rows; row++)
            update_row(beliefs, messages + *row * width, columns + *row, shifts + *row,
                       row[1] - *row, z, told);
        const int32_t *row = starts;
        while (row_holds(beliefs, columns + *row, shifts + *row, row[1] - *row, z))
            if (++row == starts + rows) return 1;
    }
    return 0;
}
