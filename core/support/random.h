/* Seeded random numbers (Steele, Lea and Flood's SplitMix64). */
#ifndef POLYAD_SUPPORT_RANDOM_H
#define POLYAD_SUPPORT_RANDOM_H

#include <math.h>
#include <stdint.h>

typedef struct polyad_random {
    uint64_t state;
} polyad_random;

#define POLYAD_RANDOM_STRIDE 0x9e3779b97f4a7c15U

static inline uint64_t polyad_random_bits(polyad_random *random) {
    uint64_t z = random->state += POLYAD_RANDOM_STRIDE;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9U;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebU;
    return z ^ (z >> 31);
}

/* What `random` would be after so many draws of bits. A normal number takes two. */
static inline polyad_random polyad_random_after(polyad_random random, uint64_t draws) {
    return (polyad_random){random.state + draws * POLYAD_RANDOM_STRIDE};
}

/* Independent sequences from one seed: one for each start or particle. */
static inline polyad_random polyad_random_stream(uint64_t seed, uint64_t stream) {
    polyad_random random = {seed};
    random.state = polyad_random_bits(&random) + stream;
    random.state = polyad_random_bits(&random);
    return random;
}

/* In (0, 1), never either end. */
static inline double polyad_random_uniform(polyad_random *random) {
    return ((double)(polyad_random_bits(random) >> 12) + 0.5) * 0x1p-52;
}

static inline double polyad_random_normal(polyad_random *random) {
    double radius = sqrt(-2 * log(polyad_random_uniform(random)));
    return radius * cos(2 * M_PI * polyad_random_uniform(random));
}

#endif
